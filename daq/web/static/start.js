// The dialog that starts or arms a run, and the checklist.

import { post } from "./api.js";
import { ask, toast } from "./dialogs.js";
import { h, icon, region } from "./dom.js";
import { count, units } from "./format.js";
import { labelInputs, settingInputs } from "./labels.js";
import { store } from "./store.js";

const lines = (list) => h("ul.checklist", list.map(({ topic, ok, text }) =>
  h("li", { "data-ok": String(ok) }, icon(ok ? "sound" : "medium"), h("b", topic), h("span", h("span.unseen", ok ? "Ready. " : "Not ready. "), text))));

/** Keeps itself current while its dialog is open. */
function checklist(pick) {
  const element = h("div");
  const show = region(element, (list) => list.length > 0 && lines(list));
  const update = () => {
    if (element.isConnected) show(store.parts.checklist.filter(pick));
    else removeEventListener("drawn", update);
  };
  show(store.parts.checklist.filter(pick));
  addEventListener("drawn", update);
  return element;
}

export const reviewChecklist = () => ask({ title: "Before the test", body: checklist(() => true) });

export function startDialog() {
  const when = store.layout.start_when;
  const labels = labelInputs({ operator: store.user.name ?? "" });
  const settings = settingInputs(store.layout.ask, store.journal.findLast((entry) => entry.run)?.settings);
  const give = (command) => async () => {
    const reply = await post("api/commands", { command, ...labels.read(), settings: settings.read() });
    if (!reply.warnings) toast(units(reply.text)); // warnings stay under the banner
  };
  const passed = store.parts.checklist.filter((check) => check.ok).length;
  return ask({
    title: "Start a run",
    body: [
      checklist((check) => !check.ok),
      labels.first, settings.element, labels.rest,
      h("details", h("summary", `${count(passed, "check")} passed`), checklist((check) => check.ok)),
      when && h("p.muted", `An armed run starts by itself when ${units(when)}.`),
    ],
    confirm: "Start now",
    act: give("start"),
    other: when && { label: "Arm", act: give("arm") },
  });
}
