// A station's result: verdict, figures, tables, plots and uncertainty budget. Live and for past runs alike.

import { xyPlot } from "./charts/xy.js";
import { card, h, icon, table } from "./dom.js";
import { COVERAGE, fixed, measured, number, plain, unit, units, words } from "./format.js";

const SIGNS = { pass: "sound", fail: "high", undetermined: "note" };
const VALIDITY = { pass: "valid", fail: "invalid" };
const OUTCOMES = { passed: ["Passed", "sound"], failed: ["Failed", "medium"], not_made: ["Not made", "note"], impossible: ["Not possible", "note"] };
const MOST_SOURCES = 7;
const MOST_ROWS = 200;

/** Of a summary, or of a whole test. A method that sets no limit on the product says only whether the test is valid. */
export function verdict(result) {
  const name = result?.verdict;
  if (!name) return null;
  const word = (result.judges === "validity" && VALIDITY[name]) || name;
  return h("span.verdict", { "data-verdict": name }, icon(SIGNS[name]), words(word));
}

/** A figure's number and its uncertainty, as texts. */
export function figureText({ value, u, bound }) {
  if (typeof value === "string") return [units(value), ""];
  const [text, spread] = u ? measured(value, u) : [plain(value), ""];
  return [bound && value != null ? `${bound.replace("_", " ")} ${text}` : text, spread];
}

function figure(one) {
  const [text, spread] = figureText(one);
  const after = one.value == null ? "" : [spread, unit(one.unit)].filter(Boolean).join(" ");
  return h("div", h("dt", units(one.label)), h("dd", h("b", text), " ", after));
}

export function checksCard(checks = []) {
  const line = ({ outcome, text }) => {
    const [word, sign] = OUTCOMES[outcome];
    return h("li", { "data-ok": String(outcome !== "failed") }, icon(sign), h("b", word), h("span", units(text)));
  };
  return checks.length > 0 && card("Checks of the measurement", h("ul.checklist", checks.map(line)));
}

function resultTable({ title, columns, rows }) {
  const numeric = (i) => rows.some((row) => typeof row[i] === "number");
  const whole = columns.map((_, i) => rows.every((row) => typeof row[i] !== "number" || Number(row[i].toPrecision(3)) === row[i]));
  const cell = (value, i) => (typeof value === "string" ? units(value) : whole[i] ? plain(value) : number(value));
  const headings = columns.map((heading, i) => units(heading) + (numeric(i) ? ">" : ""));
  const element = card(title, table(headings, rows.slice(-MOST_ROWS).map((row) => row.map(cell))),
    rows.length > MOST_ROWS && h("p.muted", `The last ${MOST_ROWS} of ${rows.length} rows. The report has them all.`));
  element.classList.toggle("wide", columns.length > 5);
  return element;
}

export function figuresCard(summary, title = summary.title) {
  if (!summary.figures.length && !summary.notes.length) return null;
  return card(title, h("dl.figures", summary.figures.map(figure)), summary.notes.map((note) => h("p.note", units(note))));
}

export const tableCards = (tables) => tables.filter((one) => one.rows.length).map(resultTable);

export const plotCards = (plots) => plots.filter((plot) => plot.series.some((series) => series.x.length)).map(xyPlot);

/** `about` is the output's entry in `meta`. */
export function budgetCard(about, rows, when) {
  if (!rows.length) return null;
  const [shown, rest] = [rows.slice(0, MOST_SOURCES), rows.slice(MOST_SOURCES)];
  const combined = (some, source) => ({
    source,
    u: Math.hypot(...some.map((row) => row.u)),
    relative_percent: some[0].relative_percent == null ? null : Math.hypot(...some.map((row) => row.relative_percent)),
    share_percent: some.reduce((sum, row) => sum + row.share_percent, 0),
  });
  if (rest.length) shown.push(combined(rest, `${rest.length} more`));
  const percent = (value) => (value == null || value > 1000 ? "–" : fixed(value, 2));
  const line = ({ source, u, relative_percent, share_percent }) => {
    const bar = h("i");
    bar.style.width = `${share_percent}%`;
    return [source, number(u, 2), percent(relative_percent), h(".share", h("span", bar), `${fixed(share_percent, 0)} %`)];
  };
  const total = combined(rows, "");
  const expanded = [h("b", `Expanded, k = ${COVERAGE}`), h("b", number(COVERAGE * total.u, 2)),
    h("b", percent(total.relative_percent && COVERAGE * total.relative_percent)), ""];
  const headings = ["Source", `u${unit(about.unit) && ` [${unit(about.unit)}]`}>`, "u [%]>", "Share of the variance"];
  return card(`${about.description}: uncertainty budget ${when}`, table(headings, [...shown.map(line), expanded]));
}
