// The alarms that are not normal, and the journal.

import { attempt } from "../api.js";
import { card, h, icon, region, table } from "../dom.js";
import { commandDialog } from "../forms.js";
import { moment, words } from "../format.js";
import { commandButton } from "../people.js";
import { alarms, standing, waiting } from "../quality.js";
import { lastRun, MOST_ENTRIES, store } from "../store.js";
import { journalCard } from "./journal.js";

const MOST_ROWS = 300;
const STATES = { returned: "Cleared, unacknowledged", suppressed: "Suppressed by design" };

const priorityOf = ({ priority }) => h("span.priority", { "data-priority": priority }, icon(priority), words(priority));

function row(alarm) {
  const { name, state } = alarm;
  const shelve = () => commandDialog(store.layout.commands.shelve, { command: "shelve", alarm: name }, { title: `Shelve ${name}` });
  const text = state === "shelved"
    ? `Shelved until ${moment(alarm.shelved_until, store.time)}${alarm.active ? ", active" : ""}` : (STATES[state] ?? words(state));
  return h("tr", { "data-alarm": name, "data-state": state, "data-priority": alarm.priority },
    h("td", priorityOf(alarm)), h("td.name", name), h("td", text, h("small.brief", `Since ${moment(alarm.since, store.time)}`)), h("td.text", alarm.message),
    h("td", h(".actions",
      waiting(alarm) && commandButton("Acknowledge", () => attempt({ command: "ack", alarm: name })),
      standing(alarm) && commandButton("Shelve…", shelve),
      state === "shelved" && commandButton("Unshelve", () => attempt({ command: "unshelve", alarm: name })))));
}

const alarmTable = (list) => [
  table(["Priority", "Alarm", "State", "Message", ""], list.slice(0, MOST_ROWS).map(row)),
  list.length > MOST_ROWS && h("p.muted", `And ${list.length - MOST_ROWS} more.`),
];

export function alarmsView() {
  const current = h(".contents");
  const showAlarms = region(current, (list) => {
    const [shown, quiet] = [list.filter(standing), list.filter((alarm) => !standing(alarm))];
    const all = list.some(waiting) && commandButton("Acknowledge all", () => attempt({ command: "ack" }), "primary");
    return [
      h("section.card", h("header.heading", h("h2", "Alarms"), h(".actions", all)),
        shown.length ? alarmTable(shown) : h("p.empty", "No alarm is active.")),
      quiet.length > 0 && card("Shelved and suppressed", alarmTable(quiet)),
    ];
  });
  const journal = journalCard(() => store.journal, () => store.parts.run ?? lastRun(), () => store.journal.length >= MOST_ENTRIES);
  return {
    element: h(".stack", current, journal.element),
    update() {
      showAlarms(alarms());
      journal.update();
    },
  };
}
