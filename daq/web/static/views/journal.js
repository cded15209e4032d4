// The journal: commands, marks and changes of alarms, newest first.

import { h, icon, region, table } from "../dom.js";
import { duration, matches, moment, units, words } from "../format.js";
import { pager } from "../pager.js";
import { messageOf } from "../quality.js";
import { store } from "../store.js";

const PAGE = 100;
const CHANGES = { unacknowledged: "Raised", returned: "Cleared" };

const kindOf = (entry) => (entry.alarm ? (CHANGES[entry.state] ?? words(entry.state)) : words(entry.event));

function textOf(entry) {
  if (entry.alarm) return messageOf(entry.alarm, entry.message);
  return entry.event === "mark" ? entry.text : units(entry.text);
}

/** With `run`, alarms get a test time too. */
function row(entry, run) {
  const inside = run && entry.time >= run.start && entry.time <= (run.stop ?? Infinity);
  const elapsed = inside ? entry.time - run.start : entry.elapsed;
  const raised = entry.state === "unacknowledged";
  return h("tr",
    h("td.brief", moment(entry.time, store.time)),
    h("td.number", elapsed == null ? "" : duration(elapsed)),
    h("td.brief", raised ? h("span.priority", { "data-priority": entry.priority }, icon(entry.priority), kindOf(entry)) : kindOf(entry)),
    h("td.name", entry.alarm ?? entry.station),
    h("td.text", textOf(entry)),
    h("td.brief", entry.by, entry.route && h("span.muted", entry.by ? ` (${entry.route})` : entry.route)));
}

/** Each is a function that gives the present: the `entries`, their `run`, and whether earlier ones are left out. */
export function journalCard(entries, run, isCut) {
  const pages = pager(PAGE);
  const search = h("input", { type: "search", placeholder: "Find an entry", "aria-label": "Find an entry", oninput: pages.rewind });
  const list = h("div");
  const show = region(list, (shown) => (shown.length
    ? table(["Time", "Test time>", "Entry", "Source", "Text", "By"], shown.map((entry) => row(entry, run())))
    : h("p.empty", search.value ? "No entry matches." : "Nothing has happened.")));
  const wanted = (entry) => matches([kindOf(entry), entry.alarm, entry.station, textOf(entry), entry.by].join(" "), search.value);
  const cut = h("p.note", "There are earlier entries than these. An export has them all.");

  function update() {
    const found = search.value ? entries().filter(wanted) : entries();
    show(pages.page(found.toReversed()));
    cut.hidden = !isCut();
  }

  return { element: h("section.card", h("header.heading", h("h2", "Journal"), search, pages.element), list, cut), update };
}
