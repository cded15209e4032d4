// A run's revisions and issued reports, and the dialogs that add to them.

import { get, post } from "../api.js";
import { ask, toast } from "../dialogs.js";
import { button, field, fill, h, table } from "../dom.js";
import { commandFields, describeCommand, pairs } from "../forms.js";
import { day, duration, sentence, timeOfDay, units, words } from "../format.js";
import { labelInputs, settingInputs, settingValue, textInput } from "../labels.js";
import { needing } from "../people.js";
import { store } from "../store.js";
import { runLink, runPath } from "./fetching.js";
import { downloadButton } from "./files.js";

const DONE_WITHIN = 900000; // ms; a long run is computed again

const when = (time) => h("span.brief", `${day(time)} ${timeOfDay(time, false)}`);
const typed = (input) => input.value.trim() || undefined;
const section = (title, ...body) => h("details", h("summary", title), h(".stack", body));

/** With users the login names the person. */
function signature() {
  const input = textInput("", { required: true, autofocus: true });
  return { element: store.user.name == null && field("Your name", input), read: () => typed(input) };
}

/** The entries of `after` that differ. One that is gone becomes an empty text, which removes it. */
function changed(before, after) {
  const names = Object.keys({ ...before, ...after });
  const differs = (name) => JSON.stringify(before[name]) !== JSON.stringify(after[name]);
  return Object.fromEntries(names.filter(differs).map((name) => [name, after[name] ?? ""]));
}

/** One of the stations' commands, such as `exclude`, or a mark, to be given after the event. */
function addedCommand(stations) {
  const mark = { label: "Mark", given: { command: "mark" }, schema: { properties: { text: {} }, required: ["text"], title: "Note an observation" } };
  const own = Object.entries(stations).flatMap(([station, { commands, inputs }]) => Object.entries(commands).map(([command, schema]) =>
    ({ label: `${station}: ${words(command)}`, given: { command, station }, schema, inputs })));
  const choices = [...own, mark];
  const at = textInput("", { placeholder: "Just before the stop" });
  const body = h(".stack");
  let chosen = null;
  let fields = null;

  function onchange({ target }) {
    chosen = choices[target.value] ?? null;
    fields = chosen && commandFields(chosen.schema, { ...chosen.given, reason: "" }, chosen.inputs);
    fill(body, chosen && [h("p.muted", `${describeCommand(chosen.schema)[0]}.`), fields.element, field("Given at", at, "Test time, such as 20 min.")]);
  }

  function read(reason) {
    if (!chosen) return [];
    const explained = chosen.schema.properties?.reason ? { reason } : {};
    return [{ at: typed(at), command: { ...fields.read(), ...explained, ...chosen.given } }];
  }

  const select = h("select", { onchange }, h("option", { value: "" }, "None"), choices.map(({ label }, i) => h("option", { value: i }, label)));
  return { element: [field("Command", select), body], read };
}

function amendDialog({ run }, form, done) {
  const by = signature();
  const reason = textInput("", { required: true, maxlength: 2000, autofocus: true });
  const labels = labelInputs(run);
  const settings = settingInputs(form.ask);
  const before = { labels: labels.read(), settings: settings.read() };
  const further = h("textarea", { rows: 2, placeholder: "station.key = value, one on each line" });
  const start = textInput("", { placeholder: "0:00" });
  const stop = textInput("", { placeholder: duration(run.stop - run.start) });
  const command = addedCommand(form.stations);
  const rig = h("textarea.code", { rows: 14, spellcheck: "false", wrap: "off" }, form.rig);

  async function act() {
    const { fields, ...names } = labels.read();
    const { fields: fieldsBefore, ...namesBefore } = before.labels;
    const others = Object.entries(pairs(further.value)).map(([name, text]) => [name, settingValue(text)]);
    const reply = await post(`${runPath(run.id)}/amend`, {
      revision: run.revision,
      by: by.read(),
      reason: reason.value,
      ...changed(namesBefore, names),
      fields: changed(fieldsBefore, fields),
      settings: { ...changed(before.settings, settings.read()), ...Object.fromEntries(others) },
      start: typed(start),
      stop: typed(stop),
      commands: command.read(reason.value.trim()),
      rig: rig.value === form.rig ? undefined : rig.value,
    }, DONE_WITHIN);
    toast(reply.text);
    done();
  }

  ask({
    title: `Amend run ${run.id}`,
    body: [
      h("p.muted", "This makes a new revision. The run as it was recorded stays, and the report lists what has changed."),
      by.element, field("Reason", reason, "For the report."), labels.first, settings.element,
      section("Fields for the report", labels.rest),
      section("Start and stop", h(".pair",
        field("True start", start, "In test time. -45 s is that much earlier."), field("True stop", stop, "On the same clock, such as 61 min."))),
      section("Other settings", field("Settings", further, "A station's constants and criteria.")),
      section("Exclude or trust a sensor, or add another command", command.element),
      section("The rig", field("Rig file", rig, "The run is computed again from its raw samples.")),
    ],
    confirm: "Amend",
    act,
  });
}

function issueDialog({ run }, done) {
  const by = signature();
  const number = textInput(run.fields.report_number);
  ask({
    title: `Issue the report of run ${run.id}`,
    body: [
      h("p", `Read the draft first. The PDF of revision ${run.revision} is issued in your name, and kept with the run.`),
      by.element, field("Report number", number),
    ],
    confirm: "Issue now",
    cautious: true,
    async act() {
      toast((await post(`${runPath(run.id)}/issue`, { revision: run.revision, by: by.read(), number: typed(number) }, DONE_WITHIN)).text);
      done();
    },
  });
}

function historyRow({ run, newest }, entry) {
  const name = entry.number ? `Revision ${entry.number}` : "As recorded";
  if (entry.file) {
    const path = `${runPath(run.id)}/issued/${encodeURIComponent(entry.file)}`;
    const note = entry.number < newest && h("small", "The run has been amended since.");
    return [h("span.name", "Issued"), when(entry.time), entry.by, [downloadButton(`Issued report of revision ${entry.number}`, path), note]];
  }
  const link = entry.number === run.revision ? h("b.name", name) : h("a.name", { href: runLink(run.id, entry.number) }, name);
  const changes = h("ul.changes", entry.changes.map((change) => h("li", change)));
  return [link, when(entry.time), entry.by, h(".text", entry.reason, changes)];
}

/** Why nothing can be added to the run as it is shown, if that is so. */
function obstacle({ run, newest }) {
  if (!store.layout.changeable) return "A pack cannot be changed.";
  if (!run.hash) return "The run is not sealed yet.";
  return run.revision < newest ? "Open the newest revision first." : null;
}

/** `done` is called once the run has changed. */
export function revisionsCard(past, done) {
  const { run, history } = past;
  const amend = () => get(`${runPath(run.id)}/amend`).then((form) => amendDialog(past, form, done), (error) => toast(sentence(error.message), true));
  const off = { disabled: Boolean(obstacle(past)), title: obstacle(past) };
  const recorded = { number: 0, time: run.stop, by: "", reason: "", changes: [] };
  return h("section.card", { "aria-label": "Revisions" },
    h("header.heading", h("h2", "Revisions"),
      h("p.muted", standingOf(past)),
      h(".actions",
        needing("operate", button("Amend…", amend, "plain", off)),
        needing("authorise", button("Issue the report…", () => issueDialog(past, done), "plain", off)))),
    history.length > 0 && table(["", "Time", "By", "Reason and changes"], [recorded, ...history].map((entry) => historyRow(past, entry))));
}

function standingOf({ run, problems, history }) {
  if (!run.hash) return "The run is not sealed yet.";
  if (problems.length) return "";
  const issued = history.some(({ file, number }) => file && number === run.revision);
  return `The seal is intact. ${issued ? "This revision's report is issued." : "The report is a draft."}`;
}

/** What a reader must know before believing the page. */
export function cautions({ run, newest, problems }) {
  const notice = (...text) => h(".notice", { "data-priority": "medium" }, h("p", text));
  return [
    run.hash && problems.length > 0 && notice(`This run does not verify: ${units(problems.join("; "))}.`),
    run.revision < newest && notice(`This is ${run.revision ? `revision ${run.revision}` : "the run as it was recorded"}, which has been amended. `,
      h("a", { href: runLink(run.id) }, `Show revision ${newest}`)),
  ];
}
