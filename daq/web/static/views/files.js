// A run's downloads: its report, its data, and its pack.

import { download } from "../api.js";
import { ask, toast } from "../dialogs.js";
import { button, field, h, tick } from "../dom.js";
import { sentence } from "../format.js";
import { store } from "../store.js";
import { runPath } from "./fetching.js";

const LABELS = { pdf: "PDF", html: "HTML", csv: "CSV", xlsx: "Excel", parquet: "Parquet", tdms: "TDMS", jsonl: "JSON lines" };
const SWITCHES = {
  average: "Means over each interval, in place of single readings",
  values_only: "Values only, without columns of uncertainty and flags",
  display_units: "In the units of the screen",
  lead_in: "With the lead-in before the start",
  decimal_comma: "Decimal commas and semicolons, for CSV",
};

/** Those that people know first. */
function formatsOf(kind) {
  const order = Object.keys(LABELS);
  return store.layout.downloads[kind].toSorted((a, b) => order.indexOf(a.format) - order.indexOf(b.format));
}

/** It pulses until the file has come. `why` switches it off. */
export function downloadButton(label, path, query, why, attributes = {}) {
  const element = button(label, async () => {
    element.disabled = element.ariaBusy = true;
    await download(path, query).catch((error) => toast(sentence(error.message), true));
    element.disabled = element.ariaBusy = false;
  }, "plain", { disabled: Boolean(why), title: why, ...attributes });
  return element;
}

/** A button for each format of a `report` or an `export`, or for `only` these. */
export function formatButtons(run, kind, only) {
  const formats = formatsOf(kind).filter(({ format }) => !only || only.includes(format));
  const early = kind === "report" && run.stop == null ? "A run has its report once it has stopped." : null;
  return h(".segments", formats.map(({ format, missing }) =>
    downloadButton(LABELS[format], `${runPath(run.id)}/${kind}.${format}`, { revision: run.revision ?? 0 }, missing ?? early,
      { "aria-label": `${LABELS[format]} ${kind} of ${run.id}` })));
}

export function jointReportButtons(runs) {
  const query = runs.map(({ id }) => ["run", id]);
  return h(".segments", formatsOf("report").map(({ format, missing }) =>
    downloadButton(LABELS[format], `api/compare/report.${format}`, query, missing, { "aria-label": `Joint ${LABELS[format]} report` })));
}

export function exportDialog(run) {
  const formats = h("select", formatsOf("export").map(({ format, missing }) =>
    h("option", { value: format, disabled: Boolean(missing), selected: format === "xlsx" }, LABELS[format])));
  const interval = h("input", { value: "1 s", autocomplete: "off" });
  const boxes = Object.keys(SWITCHES).map((name) => h("input", { type: "checkbox", name, checked: ["values_only", "display_units"].includes(name) }));
  ask({
    title: "Export the data",
    body: [
      h(".pair", field("Format", formats), field("Interval", interval, "Of test time, such as 10 s or 1 min. Empty gives every frame.")),
      boxes.map((box) => tick(SWITCHES[box.name], box)),
    ],
    confirm: "Download",
    act() {
      const query = [["revision", run.revision], ...boxes.filter((box) => box.checked).map((box) => [box.name, "true"])];
      if (interval.value.trim()) query.push(["interval", interval.value.trim()]);
      return download(`${runPath(run.id)}/export.${formats.value}`, query);
    },
  });
}
