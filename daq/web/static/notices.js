// Lines under the banner: an armed run, the warnings of a start, and a rig file that was edited.

import { attempt, post, send } from "./api.js";
import { ask, toast } from "./dialogs.js";
import { button, h, icon, region } from "./dom.js";
import { sentence, units } from "./format.js";
import { commandButton } from "./people.js";
import { redraw, store } from "./store.js";

let dismissed = null;

const notice = (sign, text, ...actions) => h(".notice", { "data-priority": sign }, icon(sign), h("p", text), h(".actions", actions));

async function review() {
  let preview;
  try {
    preview = await post("api/commands", { command: "reload", preview: true });
  } catch (error) {
    return toast(sentence(error.message), true);
  }
  ask({
    title: "Take up the edited rig file",
    body: [
      preview.changes.length ? h("ul.changes", preview.changes.map((change) => h("li", units(change)))) : h("p", "Only comments or the layout have changed."),
      store.parts.run
        ? h("p.problem", "A run is open. It will have a short gap, and its report will list these changes.")
        : h("p.muted", "The devices are opened anew, which leaves a short gap in the data."),
    ],
    confirm: "Reload now",
    cautious: Boolean(store.parts.run),
    act: () => send({ command: "reload", hash: preview.hash }),
  });
}

function rigNotice({ error }) {
  if (error) return notice("medium", `The rig file on disk has a fault, and the rig from before stays in force. ${error}`);
  return notice("note", "The rig file on disk differs from the one in force.", commandButton("Review and reload…", review));
}

function armedNotice({ specimen, when }) {
  const text = `Armed${specimen ? ` for ${specimen}` : ""}. The run starts when ${units(when)}.`;
  return notice("note", text, commandButton("Disarm", () => attempt({ command: "disarm" })));
}

/** The entry of the journal that started or armed the present run. */
function beginning() {
  const { run, armed } = store.parts;
  if (!run && !armed) return null;
  return store.journal.findLast((entry) => entry.event === (run ? "start" : "arm") && !entry.station);
}

export function notices(element) {
  const dismiss = () => {
    dismissed = beginning().time;
    redraw();
  };
  const show = region(element, ({ rig, armed, warnings }) => [
    armed && armedNotice(armed),
    warnings && notice("medium", warnings.join(" "), button("Dismiss", dismiss)),
    (rig?.differs || rig?.error) && rigNotice(rig),
  ]);
  return function update() {
    const { armed, service } = store.parts;
    const entry = beginning();
    show({ rig: service.rig, armed, warnings: entry?.time !== dismissed && entry?.warnings });
  };
}
