// The list of runs: search, downloads, and the choice of runs to compare.

import { button, h, region, setText, table } from "../dom.js";
import { day, duration, matches, started } from "../format.js";
import { fieldLabel } from "../labels.js";
import { pager } from "../pager.js";
import { redraw, store } from "../store.js";
import { verdict } from "../summary.js";
import { fetching, recentRuns, runLink, upToDate } from "./fetching.js";
import { formatButtons } from "./files.js";

const PAGE = 50;
const MOST_COMPARED = 12;

// They outlast the view, so that a look at one run loses neither the search nor the choice.
const search = h("input", { type: "search", placeholder: "Specimen, client, any field", "aria-label": "Find a run" });
const from = h("input", { type: "date" });
const to = h("input", { type: "date" });
const picked = new Set();
const pages = pager(PAGE);
[search, from, to].forEach((input) => input.addEventListener("input", pages.rewind));

export function lengthOf(run) {
  if (run.stop != null) return duration(run.stop - run.start);
  return run.id === store.parts.run?.id ? "Running" : "Not stopped";
}

function wanted(run) {
  const text = [run.id, started(run), run.specimen, run.operator, ...Object.entries(run.fields).flat()].join(" ");
  const date = day(run.start);
  return matches(text, search.value) && date >= from.value && (!to.value || date <= to.value);
}

function pickBox({ id, closed }) {
  function onchange({ target }) {
    if (target.checked) picked.add(id);
    else picked.delete(id);
    redraw();
  }
  return h("input", { type: "checkbox", checked: picked.has(id), disabled: !closed, "aria-label": `Compare ${id}`, onchange });
}

function row(run) {
  const fields = Object.entries(run.fields).map(([name, text]) => `${fieldLabel(name)}: ${text}`);
  const link = run.revision == null ? runLink(run.id, 0) : runLink(run.id); // only the original can be read
  return [
    pickBox(run),
    [h("a.name", { href: link }, run.id), run.revision > 0 && h("small", `Revision ${run.revision}`)],
    h("span.brief", started(run)),
    lengthOf(run),
    h(".text", run.specimen, h("small.clipped", [run.operator, ...fields].filter(Boolean).join(" · "))),
    verdict(run.overall),
    formatButtons(run, "report"),
    formatButtons(run, "export", ["csv", "xlsx"]),
  ];
}

export function runsView() {
  const settled = ({ runs }) => runs.every(upToDate) && recentRuns().every(({ id }) => runs.some((run) => run.id === id));
  const source = fetching("api/runs", {}, settled);
  const compare = button("Compare", () => (location.hash = ["#/compare", ...[...picked].sort().map(encodeURIComponent)].join("/")), "primary");
  const problem = h("p.problem.text");
  const list = h("div");
  const show = region(list, ({ runs, otherwise }) => (runs.length
    ? table(["", "Run", "Started", "Length>", "Specimen", "Verdict", "Report", "Data"], runs.map(row)) : h("p.empty", otherwise)));

  function update() {
    source.update();
    const { runs = [], unreadable = [] } = source.reply ?? {};
    const otherwise = runs.length ? "No run matches." : "No run has been recorded yet.";
    show({ runs: pages.page(runs.filter(wanted)), otherwise: source.reply ? otherwise : "Reading the recording…" });
    setText(problem, [source.problem, ...unreadable].filter(Boolean).join("\n"));
    problem.hidden = !problem.textContent;
    setText(compare, picked.size ? `Compare ${picked.size}` : "Compare");
    compare.disabled = picked.size < 2 || picked.size > MOST_COMPARED;
    compare.title = `Tick from 2 to ${MOST_COMPARED} runs.`;
  }

  const filters = h("header.heading.filters", h("h2", "Runs"), search, h("label.tick", "From", from), h("label.tick", "To", to), pages.element, compare);
  return { element: h("section.card", filters, problem, list), update };
}
