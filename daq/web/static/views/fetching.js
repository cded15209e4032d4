// Keeps what a view has read from the recording current.

import { get } from "../api.js";
import { h } from "../dom.js";
import { sentence } from "../format.js";
import { lastRun, redraw, store } from "../store.js";

const SETTLES = 900; // seconds within which a stopped run is closed, however long its stations lag
const SOON = 1000; // ms
const LATER = 15000;

export const runPath = (id) => `api/runs/${encodeURIComponent(id)}`;

export const runLink = (id, revision) => `#/runs/${encodeURIComponent(id)}${revision == null ? "" : `/${revision}`}`;

/** The runs that the recording may not yet have caught up with. */
export const recentRuns = () => [store.parts.run, lastRun(SETTLES)].filter(Boolean);

export const upToDate = (run) => Boolean(run.hash) || run.id !== lastRun(SETTLES)?.id;

/**
 * `update` fetches `path` at first, after each change of run, and soon again while `settled` says that the recording is
 * behind. `reply` is the latest, and stays the same object while nothing in it changes. `problem` says why there is none.
 */
export function fetching(path, query, settled) {
  let seen = null;
  let due = 0;
  const state = { reply: null, problem: null, update, again: () => (seen = null) };

  async function update() {
    const key = `${store.connection} ${store.parts.run?.id} ${store.journal.findLast((entry) => entry.event === "closed")?.time}`;
    if (store.lost || due === null || (key === seen && performance.now() < due)) return;
    seen = key;
    due = null;
    try {
      const reply = await get(path, query);
      if (JSON.stringify(reply) !== JSON.stringify(state.reply)) state.reply = reply;
      state.problem = null;
      due = settled(reply) ? Infinity : performance.now() + SOON;
    } catch (error) {
      state.problem = sentence(error.message);
      due = performance.now() + LATER;
    }
    redraw();
  }

  return state;
}

/** A view that is built from a fetched reply, and again when that or the theme changes. `build` gives a view. */
export function fetchedView(source, build) {
  const element = h("div");
  let view = null;
  let shown = [];

  function update() {
    source.update();
    const wanted = [source.reply, source.problem, document.documentElement.dataset.theme];
    if (wanted.some((part, i) => part !== shown[i])) {
      view = source.reply && !source.problem ? build(source.reply) : null;
      element.replaceChildren(view?.element ?? h("p.empty.text", source.problem ?? "Reading the recording…"));
      shown = wanted;
    }
    view?.update();
  }

  return { element, update };
}
