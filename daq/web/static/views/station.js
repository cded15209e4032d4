// One station in full: values, commands, trends, the groups that it reads, result and uncertainty budget.

import { periodBar, present } from "../charts/period.js";
import { trendGrid } from "../charts/trend.js";
import { card, changing, h, table, together } from "../dom.js";
import { commandDialog, describeCommand } from "../forms.js";
import { listed, measured, unit, words } from "../format.js";
import { commandButton } from "../people.js";
import { boundSign, reading } from "../quality.js";
import { outputOf } from "../scene.js";
import { sourceOf, store, summaryOf } from "../store.js";
import { budgetCard, checksCard, figuresCard, plotCards, tableCards } from "../summary.js";
import { tiles } from "../tiles.js";
import { groupCard } from "./groups.js";
import { heading, trendsOf } from "./overview.js";

function outputsCard(name) {
  const { values, unknown_u: unknown, lag } = sourceOf(name);
  const rows = Object.keys(values).map((output) => {
    const about = outputOf(name, output);
    const now = reading(about);
    const [value, spread] = measured(now.value, now.u);
    return h("tr", { "data-level": now.level }, h("td", about.description), h("td.name", output),
      h("td.number.value", now.value != null && boundSign(now.flags), value), h("td.number", spread), h("td", unit(about.unit)), h("td.why", now.reason));
  });
  const element = card("All values", table(["Quantity", "Name", "Value>", "U, k = 2>", "Unit", "Remark"], rows),
    unknown.length > 0 && h("p.note", `U leaves out what has no stated uncertainty: ${listed(unknown)}.`),
    lag >= 1 && h("p.note", `These values are ${Math.round(lag)} s old, because the station waits for its slowest input.`));
  element.classList.add("wide");
  return element;
}

function commandButtons(station) {
  const { commands, inputs } = store.layout.stations[station];
  return Object.entries(commands).map(([command, schema]) => {
    const open = () => commandDialog(schema, { command, station }, { confirm: "Send", channels: inputs });
    return commandButton(`${words(command)}…`, open, "plain", { title: describeCommand(schema)[0] });
  });
}

function groupsRead(station) {
  const inputs = new Set(store.layout.stations[station].inputs);
  const { groups } = store.layout.scene;
  return Object.keys(groups).filter((group) => groups[group].every((name) => inputs.has(name)));
}

export function stationView(name) {
  const summary = () => summaryOf(name);
  const head = heading(name, name);
  head.element.append(h(".actions", commandButtons(name)));
  const values = tiles(name, store.parts[`view.${name}`].headline);
  const period = periodBar(present);
  const trends = trendsOf(name);
  const groups = groupsRead(name).map((group) => groupCard(group));
  const details = [
    changing(() => summary() && { ...summary(), tables: [], plots: [] }, (shown) => shown && figuresCard(shown)),
    changing(() => summary()?.checks ?? [], checksCard),
    changing(() => [summary()?.plots ?? [], document.documentElement.dataset.theme], ([plots]) => plotCards(plots)),
    changing(() => summary()?.tables ?? [], tableCards),
    changing(() => store.parts[`budgets.${name}`], (budgets) =>
      Object.entries(budgets).map(([output, rows]) =>
        store.frames[name]?.values[output] != null && budgetCard(sourceOf(name).values[output], rows, "now"))),
    changing(() => [store.frames[name]?.seq, Math.floor(store.time)], () => outputsCard(name)),
  ];
  const element = h(".stack",
    h("section.card.panel", head.element, values.element),
    trends.length + groups.length > 0 && h("section.card", period.element, trendGrid(trends)),
    groups.map((one) => one.element),
    h(".columns", details.map((one) => one.element)));
  return together(element, [head, values, period, ...trends, ...groups, ...details]);
}
