// A source's points for a period: its history from the recording, and after that what has come in live.

import { get } from "../api.js";
import { converted, convertedSpread } from "../scene.js";
import { pointsOf, redraw, store, watch } from "../store.js";

const MOST_POINTS = 700;
const LEAST_POINTS = 120;
const MOST_CELLS = 12000; // points times values
const AGAIN_AFTER = 2000; // ms
const AFTER_FAILURE = 10000;
const RECORDED_WITHIN = 2; // real seconds

export class Feed {
  #values = new Map();
  #history = new Map();
  #loaded = null;
  #busy = false;
  #notBefore = 0;
  problem = "";
  version = 0;

  /** With `past`, the points are that run's. In a period of test time, its start becomes zero. */
  constructor(source, period, past = period.past) {
    Object.assign(this, { source, period, past });
  }

  get ready() {
    return Boolean(this.#loaded) && !this.#busy;
  }

  get #live() {
    return !this.period.relative && this.period.live;
  }

  get #points() {
    return Math.round(Math.min(MOST_POINTS, Math.max(LEAST_POINTS, MOST_CELLS / this.#values.size)));
  }

  add(value) {
    this.#values.set(value.name, value);
    if (this.#live) watch(value);
  }

  /** In the unit that is shown. */
  points(name) {
    const history = this.#history.get(name) ?? [];
    const end = history.at(-1)?.t ?? -Infinity;
    const points = history.concat(this.#tail(name).filter((point) => point.t > end));
    const value = this.#values.get(name);
    if (value.gain === 1 && value.offset === 0) return points;
    return points.map((point) => ({
      ...point,
      low: converted(value, point.low),
      mean: converted(value, point.mean),
      high: converted(value, point.high),
      u: convertedSpread(value, point.u),
    }));
  }

  #tail(name) {
    return (this.#live && store.tails.get(this.source)?.get(name)) || [];
  }

  #wanted(start, stop, length) {
    const loaded = this.#loaded;
    if (!loaded || loaded.connection !== store.connection) return true;
    const step = length / this.#points;
    if (start < loaded.start - step || length < loaded.length / 2) return true;
    // The live points must take over where the history ends.
    const live = Math.max(...[...this.#values.keys()].map((name) => this.#tail(name)[0]?.t ?? Infinity));
    const moved = this.period.zoomed !== loaded.zoomed || performance.now() > loaded.at + AGAIN_AFTER;
    return moved && Math.min(stop, live) > loaded.stop + step;
  }

  /** Fetches the history if the period needs more of it, or finer. */
  async load() {
    const [start, end] = this.period.range;
    const stop = Math.min(end, this.period.now);
    if (this.#busy || store.lost || performance.now() < this.#notBefore || !this.#wanted(start, stop, end - start)) return;
    this.#busy = true;
    const [{ lag }] = this.#values.values();
    const recorded = this.#live ? store.time - lag - RECORDED_WITHIN * store.layout.speed : Infinity;
    const asked = { start, stop: Math.min(stop, recorded), length: end - start, connection: store.connection, zoomed: this.period.zoomed };
    try {
      this.#history = await this.#fetch(start, end);
      this.#loaded = { ...asked, at: performance.now() };
      this.problem = "";
    } catch (error) {
      this.problem = `No history: ${error.message}`;
      this.#notBefore = performance.now() + AFTER_FAILURE;
    }
    this.#busy = false;
    this.version += 1;
    redraw();
  }

  async #fetch(start, stop) {
    const { run, end } = this.past ?? {};
    const shift = this.period.relative ? run.start : 0;
    const query = [["source", this.source], ["start", Math.max(0, start + shift)], ["stop", stop + shift], ["points", this.#points]];
    if (run) query.push(["run", run.id], ["revision", run.revision]);
    const trend = await get("api/history", [...query, ...[...this.#values.keys()].map((name) => ["value", name])]);
    const history = pointsOf({ ...trend, time: trend.time.map((time) => time - shift) });
    if (!this.period.relative) return history;
    return new Map([...history].map(([name, points]) => [name, points.filter(({ t }) => t <= end - shift)]));
  }
}

/** Gives a function that makes a value into a trend's line. The lines of one source share a request. */
export function linesIn(period) {
  const feeds = new Map();
  return (value, label = value.description) => {
    if (!feeds.has(value.source)) feeds.set(value.source, new Feed(value.source, period));
    return { value, label, feed: feeds.get(value.source) };
  };
}
