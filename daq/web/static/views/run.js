// One past run, drawn with its own rig: what it was, its revisions, trends and results.

import { Period, periodBar } from "../charts/period.js";
import { stationTrends, trendGrid } from "../charts/trend.js";
import { button, h, together } from "../dom.js";
import { started, units } from "../format.js";
import { simulatedBadge } from "../header.js";
import { fieldLabel, settingText } from "../labels.js";
import { redraw, store } from "../store.js";
import { budgetCard, checksCard, figuresCard, plotCards, tableCards, verdict } from "../summary.js";
import { fetchedView, fetching, runLink, runPath, upToDate } from "./fetching.js";
import { downloadButton, exportDialog, formatButtons } from "./files.js";
import { groupTrends } from "./groups.js";
import { journalCard } from "./journal.js";
import { keptTrends } from "./picks.js";
import { cautions, revisionsCard } from "./revisions.js";
import { lengthOf } from "./runs.js";

function factsOf({ run, scene }) {
  const facts = [
    ["Specimen", run.specimen], ["Started", started(run)], ["Length", lengthOf(run)], ["Operator", run.operator], ["Rig", scene.meta.rig],
    ...Object.entries(run.fields).map(([name, text]) => [fieldLabel(name), text]),
    ...Object.entries(run.settings).map(([name, value]) => [name, units(settingText(value))]),
  ];
  return h("dl.facts", facts.filter(([, text]) => text).map(([name, text]) => h("div", h("dt", name), h("dd", text))));
}

function headCard(past) {
  const { run, scene } = past;
  const { overall } = run;
  return h("section.card.stack",
    h("header.heading", h("h2", `Run ${run.id}`), scene.meta.simulated && !store.layout.scene?.meta.simulated && simulatedBadge(),
      h(".actions",
        h("span.muted", "Report"), formatButtons(run, "report"),
        h("span.muted", "Data"), formatButtons(run, "export"), button("Options…", () => exportDialog(run)),
        downloadButton("Pack", `${runPath(run.id)}/pack.zip`, {}, run.hash ? null : "The run is not sealed yet."))),
    overall && h(".result", verdict(overall), h("p.status", units(overall.status), h("span.muted", ` Governed by ${overall.governs}.`))),
    factsOf(past));
}

function resultCards(values, { summary, budgets }) {
  const budget = ([output, rows]) => budgetCard(values[output] ?? { description: output, unit: "1" }, rows, "over the run");
  return h(".columns",
    summary && [figuresCard(summary), checksCard(summary.checks), plotCards(summary.plots), tableCards(summary.tables)],
    Object.entries(budgets).map(budget));
}

/** A run's own settings may have moved a limit, and so the view that it closed with goes before the rig's. */
function stationCards(period, name, results) {
  const source = period.scene.meta.sources[name];
  const charts = () => (results?.view ?? (period.live ? store.parts[`view.${name}`] : null) ?? source.view).charts;
  const trends = stationTrends(period, name, charts);
  const summary = results?.summary;
  return together([
    h("section.card", h("header.heading", h("h2", name), h(".result", verdict(summary), h("p.status", units(summary?.status ?? "")))), trendGrid(trends)),
    results && resultCards(source.values, results),
  ], trends);
}

function build(past, changed) {
  const period = new Period(past);
  const bar = periodBar(period);
  const kept = keptTrends(period);
  bar.element.append(kept.add);
  const parts = [
    bar, kept,
    ...past.scene.stations.map((name) => stationCards(period, name, past.results[name])),
    groupTrends(period),
    journalCard(() => past.journal, () => past.run, () => past.left_out > 0),
  ];
  return together(h(".stack", cautions(past), headCard(past), revisionsCard(past, changed), parts.map((part) => part.element)), parts);
}

/** Without `revision`, the newest. */
export function runView(id, revision) {
  const source = fetching(runPath(id), revision ? { revision } : {}, ({ run }) => upToDate(run));
  const showNewest = () => {
    source.again();
    location.hash = runLink(id);
    redraw();
  };
  return fetchedView(source, (past) => build(past, showNewest));
}
