// Several runs laid over each other in test time, and their results side by side with mean and spread.

import { Feed } from "../charts/feed.js";
import { Period, periodBar } from "../charts/period.js";
import { swatchOf } from "../charts/plot.js";
import { trend, trendGrid } from "../charts/trend.js";
import { card, fill, h, table, together } from "../dom.js";
import { COVERAGE, fixed, number, started, unit, units } from "../format.js";
import { simulatedBadge } from "../header.js";
import { settingText } from "../labels.js";
import { valuesOf } from "../scene.js";
import { redraw, store } from "../store.js";
import { figureText, verdict } from "../summary.js";
import { fetchedView, fetching, runLink } from "./fetching.js";
import { jointReportButtons } from "./files.js";
import { lengthOf } from "./runs.js";

const MOST_TRENDS = 4;

/** The specimen's name, if that tells the runs apart. */
function namesOf(pasts) {
  const specimens = pasts.map(({ run }) => run.specimen);
  const distinct = new Set(specimens).size === specimens.length;
  return pasts.map(({ run }) => (distinct && run.specimen ? run.specimen : `${run.specimen} ${run.id}`.trim()));
}

/** The values that every run has, in the same unit. */
function sharedValues([first, ...others]) {
  const inAll = (value) => others.every(({ scene }) => valuesOf(scene).get(value.reference)?.unit === value.unit);
  return [...valuesOf(first.scene).values()].filter(inAll);
}

/** Those that the stations' own trends lead with. */
function mainValues({ scene }, shared) {
  const leading = scene.stations.flatMap((name) => scene.meta.sources[name].view.charts.map((chart) => `${name}.${chart.values[0]}`));
  const main = leading.map((reference) => shared.find((value) => value.reference === reference)).filter(Boolean);
  return (main.length ? main : shared).slice(0, MOST_TRENDS);
}

function overlaid(period, pasts, { reference, description }) {
  const names = namesOf(pasts);
  const lines = pasts.map((past, i) => {
    const value = valuesOf(past.scene).get(reference);
    return { value, label: names[i], feed: new Feed(value.source, period, past) };
  });
  return trend(period, { title: description === reference ? reference : `${description} (${reference})`, lines });
}

function trendsCard(pasts) {
  const shared = sharedValues(pasts);
  if (!shared.length) return together(card("Trends", h("p.empty", "These runs have no value in common.")), []);
  const longest = Math.max(...pasts.map(({ run, end }) => end - run.start));
  const period = new Period({ run: { start: 0 }, end: longest, journal: [] }, true);
  const bar = periodBar(period);
  const charts = h("div");
  let trends = [];

  function show(values) {
    trends = values.map((value) => overlaid(period, pasts, value));
    fill(charts, trendGrid(trends));
  }

  function onchange({ target }) {
    show(target.value ? [shared[target.value]] : mainValues(pasts[0], shared));
    redraw();
  }

  const options = shared.map(({ reference, description }, i) => h("option", { value: i }, description === reference ? reference : `${reference}: ${description}`));
  bar.element.append(h(".actions", h("label.tick", "Show", h("select", { onchange }, h("option", { value: "" }, "The main values"), options))));
  show(mainValues(pasts[0], shared));
  return { element: h("section.card.compared", bar.element, charts), update: () => [bar, ...trends].forEach((part) => part.update()) };
}

function runsCard(pasts) {
  const row = ({ run, scene }, i) => [
    [h(`i.${swatchOf(i)}`), h("a.name", { href: runLink(run.id) }, run.id), run.revision > 0 && h("small", `Revision ${run.revision}`)],
    h("span.text", run.specimen), h("span.brief", started(run)), lengthOf(run), scene.meta.rig,
    h("span.text", Object.entries(run.settings).map(([name, value]) => `${name} = ${units(settingText(value))}`).join(", ")),
    verdict(run.overall),
  ];
  const simulated = pasts.some(({ scene }) => scene.meta.simulated) && !store.layout.scene?.meta.simulated;
  return h("section.card",
    h("header.heading", h("h2", `${pasts.length} runs compared`), simulated && simulatedBadge(),
      h(".actions", h("span.muted", "Joint report"), jointReportButtons(pasts.map(({ run }) => run)))),
    table(["Run", "Specimen", "Started", "Length>", "Rig", "Settings", "Verdict"], pasts.map(row)));
}

/** The mean has no more digits than the runs' uncertainty allows. */
function meanText(mean, u) {
  if (!mean) return "–";
  return figureText({ ...mean, u })[0];
}

/** A share means nothing of a Celsius temperature, or of a mean that cannot be told from zero. */
function relativeSpread({ unit: name, mean, spread }, u) {
  const meaningful = spread != null && Math.abs(mean.value) > COVERAGE * u && !name.startsWith("deg");
  return meaningful ? fixed((100 * spread) / Math.abs(mean.value), 1) : "–";
}

function resultsCard(pasts, results) {
  const cell = (figure) => (figure ? figureText(figure).join(" ").trim() : "–");
  const row = (result) => {
    const { station, label, figures, mean, spread } = result;
    const u = Math.max(...figures.map((figure) => figure?.u ?? 0));
    return [h("span.name", station), units(label), unit(result.unit), ...figures.map(cell), h("b", meanText(mean, u)), number(spread, 2), relativeSpread(result, u)];
  };
  const stations = pasts.flatMap(({ scene }) => scene.stations);
  const ordered = results.toSorted((a, b) => stations.indexOf(a.station) - stations.indexOf(b.station));
  const headings = ["Station", "Result", "Unit", ...namesOf(pasts).map((name) => `${name}>`), "Mean>", "Spread>", "Spread [%]>"];
  return results.length > 0 && card("Results", table(headings, ordered.map(row)),
    h("p.note", "The spread is the sample standard deviation. A mean is given only where every run has a number, and bounds have no spread."));
}

export function compareView(ids) {
  const source = fetching("api/compare", ids.filter(Boolean).map((id) => ["run", id]), () => true);
  return fetchedView(source, ({ runs, results }) => {
    const trends = trendsCard(runs);
    return together(h(".stack", runsCard(runs), trends.element, resultsCard(runs, results)), [trends]);
  });
}
