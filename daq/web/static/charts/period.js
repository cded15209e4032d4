// The stretch of time that a view's trends share, and the buttons that change it.

import { button, h, icon, setText } from "../dom.js";
import { duration, moment } from "../format.js";
import { lastRun, redraw, store } from "../store.js";

const PRESETS = { "2 min": 120, "10 min": 600, "1 h": 3600, "4 h": 14400, "24 h": 86400 };
const [SHORTEST, LONGEST] = [2, 48 * 3600];
const LINGER = 600; // seconds for which a stopped run stays in view

export class Period {
  /**
   * With `past`, a run as `api/runs/ID` gives it, the period is that run's; without, it follows the present.
   * In a `relative` period the times are test times, so that several runs can share it.
   */
  constructor(past = null, relative = false) {
    Object.assign(this, { past, relative, preset: null, zoomed: null });
  }

  /** Whether more is to come. */
  get live() {
    return !this.past || (Boolean(store.parts.run) && this.past.run.id === store.parts.run.id);
  }

  /** The latest time that it can show. */
  get now() {
    return this.live ? store.time : this.past.end;
  }

  get scene() {
    return this.past?.scene ?? store.layout.scene;
  }

  get journal() {
    return this.past?.journal ?? store.journal;
  }

  get run() {
    return this.past?.run ?? store.parts.run ?? lastRun(LINGER * store.layout.speed);
  }

  /** From and to, in Unix seconds. */
  get range() {
    if (this.zoomed) return this.zoomed;
    if (this.preset) return [store.time - this.preset, store.time];
    const { run, now } = this;
    const least = this.past ? SHORTEST : 60 * Math.max(1, store.layout.speed / 4);
    const lead = run && Math.max(least / 8, 0.03 * (now - run.start));
    const start = Math.max(now - LONGEST, run ? run.start - lead : Math.max(store.started, now - 5 * least));
    return [start, Math.max(now, start + least)];
  }

  /** The start of the run, if the trends are best labelled in its time. */
  get origin() {
    const [[start, stop], { run }] = [this.range, this];
    return run && run.start <= stop && (!this.preset || run.start - start < (stop - start) / 2) ? run.start : null;
  }

  zoom(start, stop) {
    const length = Math.min(LONGEST, Math.max(SHORTEST, stop - start));
    const end = Math.min(this.now, (start + stop + length) / 2);
    this.set({ zoomed: [end - length, end] });
  }

  set(changes) {
    Object.assign(this, changes);
    redraw();
  }
}

export const present = new Period();

export function periodBar(period) {
  const choices = Object.entries({ [period.past ? "Whole run" : "Auto"]: null, ...(period.past ? {} : PRESETS) });
  const presets = choices.map(([label, preset]) => button(label, () => period.set({ preset, zoomed: null })));
  if (!period.past) presets[0].title = "The whole run, or else the last minutes";
  const move = (name, label, before, after) => button(icon(name), () => {
    const [start, stop] = period.range;
    period.zoom(start + before * (stop - start), stop + after * (stop - start));
  }, "plain", { "aria-label": label, title: label });
  const note = h("span");
  const resume = button("Back to live", () => period.set({ zoomed: null }), "primary");
  const element = h(".period",
    h(".segments", { role: "group", "aria-label": "Period of the trends" }, presets),
    h(".segments", move("earlier", "Earlier", -0.5, -0.5), move("out", "Zoom out", -0.5, 0.5),
      move("in", "Zoom in", 0.25, -0.25), move("later", "Later", 0.5, 0.5)),
    resume, note);

  function update() {
    const [[start, stop], paused] = [period.range, period.zoomed && !period.past];
    presets.forEach((one, i) => one.setAttribute("aria-pressed", !period.zoomed && choices[i][1] === period.preset));
    resume.hidden = !paused;
    note.className = paused ? "paused" : "muted";
    setText(note, period.zoomed
      ? `${paused ? "The trends are paused: " : ""}${duration(stop - start)} from ${period.relative ? duration(start) : moment(start, store.time)}`
      : `${period.origin == null ? "Time of day" : "Test time"}. ± and shading are U, k = 2. Drag across a trend to zoom.`);
  }

  return { element, update };
}
