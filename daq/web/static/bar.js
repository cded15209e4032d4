// The strip that is on every view: is the test sound, how long has it run, and start, mark and stop.

import { attempt } from "./api.js";
import { button, fill, h, icon, region, setText } from "./dom.js";
import { commandDialog } from "./forms.js";
import { count, duration, listed, moment, timeOfDay, words } from "./format.js";
import { commandButton } from "./people.js";
import { abnormal, alarms, doubtedChannels, reading, standing, waiting } from "./quality.js";
import { outputOf } from "./scene.js";
import { reviewChecklist, startDialog } from "./start.js";
import { store } from "./store.js";
import { verdict } from "./summary.js";

function doubtfulValues() {
  const headlines = store.layout.scene.stations.flatMap((station) =>
    store.parts[`view.${station}`].headline.map((name) => outputOf(station, name)));
  return headlines.map((value) => ({ ...reading(value), label: value.description })).filter(abnormal);
}

function alarmState(alarm, more) {
  const title = alarm.active ? (store.layout.alarms[alarm.name] ?? `Alarm: ${alarm.name}`) : "An alarm has cleared";
  // With its time, because a number in the message is that moment's and not the present one.
  const when = `${alarm.name} at ${moment(alarm.since, store.time)}`;
  const message = alarm.message.replace(`${title}. `, "");
  const text = `${when}${alarm.state === "acknowledged" ? ", acknowledged" : ""}: ${message}`;
  return { look: alarm.state, sign: alarm.priority, title, text, acknowledge: waiting(alarm) && alarm.name, more };
}

const inDoubt = (n, noun) => (n > 1 ? `${n} ${noun}s are in doubt` : `One ${noun} is in doubt`);

function soundness() {
  if (store.lost) return { look: "unknown", sign: "note", title: "State unknown", text: "There is no news from the service." };
  const raised = alarms().filter(standing);
  const doubts = doubtfulValues();
  if (raised.length && (raised[0].active || !doubts.length)) return alarmState(raised[0], raised.length - 1);
  const warning = (title, text) => ({ look: "doubtful", sign: "medium", title, text, more: raised.length });
  if (doubts.length) return warning(inDoubt(doubts.length, "value"), `${doubts[0].label}: ${doubts[0].chief}`);
  const { flagged, health } = store.parts;
  const silent = Object.keys(health).filter((name) => !health[name].connected);
  if (silent.length) return warning(`${count(silent.length, "device")} not answering`, listed(silent));
  const channels = [...new Set([...flagged, ...doubtedChannels().keys()])];
  if (channels.length) return warning(inDoubt(channels.length, "channel"), listed(channels));
  const shelved = alarms().filter((one) => one.state === "shelved").length;
  const text = `${shelved ? `${count(shelved, "alarm")} shelved` : "No alarms"}. Every device answers.`;
  return { look: "sound", sign: "sound", title: "Measurements are sound", text };
}

function banner({ look, sign, title, text, acknowledge, more }) {
  return h(".banner", { "data-look": look, "data-priority": sign }, icon(sign),
    h(".words", h("strong", { title, "data-long": title.length > 34 }, title), h("span", { title: text }, text)),
    more > 0 && h("a.more", { href: "#/alarms" }, `+${count(more, "alarm")}`),
    acknowledge && commandButton("Acknowledge", () => attempt({ command: "ack", alarm: acknowledge }), "large", { id: "acknowledge" }));
}

/** The stations' commands whose moment matters, such as ignition. */
function instantCommands() {
  return store.layout.scene.stations.flatMap((station) => store.parts[`view.${station}`].buttons.map((command) => ({ command, station })));
}

function controls({ running, instant, ready, of }) {
  const { commands } = store.layout;
  const mark = commandButton("Mark", () => commandDialog(commands.mark, { command: "mark" }), "large", { id: "mark", title: "Note an observation (M)" });
  if (!running) return [button(`Checklist ${ready}/${of}`, reviewChecklist, "large"), mark, commandButton("Start run", startDialog, "large.primary")];
  const stop = () => commandDialog(commands.stop, { command: "stop" }, {
    before: h("p", "The test clock stops, and the results become final. A run cannot be taken up again."),
    confirm: "Stop now", kind: "danger", cautious: true,
  });
  const several = new Set(instant.map(({ station }) => station)).size > 1;
  const label = ({ command, station }) => words(command) + (several ? ` (${station})` : "");
  return [instant.map((one) => commandButton(label(one), () => attempt(one), "large.primary")), mark, commandButton("Stop run", stop, "large")];
}

export function bar(element) {
  const state = h(".state", { role: "alert" });
  const buttons = h(".controls");
  const clock = h(".time", { id: "clock" });
  const caption = h(".caption");
  const result = h(".contents");
  fill(element, state, h(".clock", h(".above", result, caption), clock), buttons);
  const showState = region(state, banner);
  const showControls = region(buttons, controls);
  const showResult = region(result, verdict);

  return function update() {
    const { run, checklist, overall } = store.parts;
    showState(soundness());
    const ready = checklist.filter((check) => check.ok).length;
    showControls(run ? { running: true, instant: instantCommands() } : { ready, of: checklist.length });
    // A failure shows on every view, also once its alarm is shelved. Sound measurements are no pass.
    showResult(run && overall?.verdict === "fail" ? { verdict: "fail", judges: overall.judges } : null);
    setText(clock, run ? duration(Math.max(0, store.time - run.start)) : "No run");
    setText(caption, run ? run.specimen || `Run ${run.id}` : timeOfDay(store.time));
    element.dataset.running = Boolean(run);
  };
}
