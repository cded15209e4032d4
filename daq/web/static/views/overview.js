// The whole test at a glance: its overall state, and then each station's verdict, main values and main trends.

import { periodBar, present } from "../charts/period.js";
import { stationTrends, trendGrid } from "../charts/trend.js";
import { changing, h, region, together } from "../dom.js";
import { units } from "../format.js";
import { stationLink } from "../header.js";
import { sourceOf, store, summaryOf } from "../store.js";
import { verdict } from "../summary.js";
import { tiles } from "../tiles.js";

const MOST_WITH_TRENDS = 8;

/** A station's trends, at most `most` of them. */
export const trendsOf = (name, most = Infinity) => stationTrends(present, name, () => store.parts[`view.${name}`].charts.slice(0, most));

const lastRunNote = (running) => !running && h("span.muted.brief", "Last run");

/** The station's name, with its verdict, its sentence unless `saidAbove` gives the same, and what it asks of the operator. */
export function heading(name, title, saidAbove = () => null) {
  const result = h(".result");
  const show = region(result, ({ given, status, prompt, running }) => [
    given.verdict && lastRunNote(running),
    verdict(given),
    h("p.status", { title: `${status} ${prompt}`.trim() }, units(status), prompt && [" ", h("b.prompt", units(prompt))]),
  ]);
  const update = () => {
    const { verdict: word, judges, status, prompt = "" } = summaryOf(name) ?? {};
    const fallback = prompt ? "" : sourceOf(name).description;
    const own = status === saidAbove() ? "" : status;
    show({ given: { verdict: word, judges }, status: own || fallback, prompt, running: Boolean(store.parts.run) });
  };
  return { element: h("header.heading", h("h2", title), result), update };
}

/** In a small rig, a station that judges alone says all in its own panel. */
function overallState() {
  const { stations } = store.layout.scene;
  const judging = stations.filter((name) => summaryOf(name)?.verdict);
  if (judging.length < (stations.length > 2 ? 1 : 2)) return null;
  const each = judging.map((name) => ({ name, verdict: summaryOf(name).verdict, judges: summaryOf(name).judges }));
  return { ...store.parts.overall, each, running: Boolean(store.parts.run) };
}

function lead(state) {
  if (!state) return null;
  const link = (name, ...more) => h("a", { href: stationLink(name) }, name, more);
  return h("section.card.lead", { "aria-label": "Overall state" },
    h(".result", lastRunNote(state.running), state.running && state.verdict === "pass" && h("span.muted.brief", "So far"), verdict(state),
      h("div", h("p.status", units(state.status)), h("p.muted", "Governed by ", link(state.governs), "."))),
    h("ul.each", state.each.map((one) => h("li", link(one.name, verdict(one))))));
}

function panel(name, shape, charts) {
  const head = heading(name, h("a", { href: stationLink(name) }, name), () => overallState()?.status);
  const values = tiles(name, store.parts[`view.${name}`].headline.slice(0, { alone: 6, row: 4, half: 3 }[shape]));
  const trends = trendsOf(name, charts);
  return together(h(`section.card.panel.${shape}`, head.element, values.element, trendGrid(trends)), [head, values, ...trends]);
}

export function overview() {
  const { stations } = store.layout.scene;
  const panels = stations.map((name, index) => {
    if (stations.length === 1) return panel(name, "alone", 4);
    if (stations.length === 2 || (index === 0 && stations.length % 2)) return panel(name, "row", 2);
    return panel(name, "half", index < MOST_WITH_TRENDS ? 1 : 0);
  });
  const first = changing(overallState, lead);
  const period = periodBar(present);
  return together(h(".overview", first.element, h(".panels", panels.map((one) => one.element)), period.element), [first, period, ...panels]);
}
