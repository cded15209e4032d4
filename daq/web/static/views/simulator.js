// In the demo: faults to inject and knobs to turn.

import { attempt, send } from "../api.js";
import { ask } from "../dialogs.js";
import { card, field, h, region, setText, table } from "../dom.js";
import { plain, prose, sentence, unit, words } from "../format.js";
import { commandButton, needing } from "../people.js";
import { store } from "../store.js";

const PATH = "api/simulator";

function faultButton(target, kind, description) {
  const active = () => store.parts.simulator.faults[target]?.includes(kind) ?? false;
  const amount = h("input", { autocomplete: "off", placeholder: "A number with its unit" });
  const withAmount = () => ask({
    title: `${words(kind)}: ${target}`,
    body: field("Amount", amount, `${sentence(prose(description))}.`),
    confirm: "Inject",
    act: () => send({ action: "fault", target, kind, amount: amount.value.trim() || null }, PATH),
  });
  const toggle = () => (!active() && store.layout.simulator.faults[target].sized.includes(kind)
    ? withAmount() : attempt({ action: active() ? "clear" : "fault", target, kind }, PATH));
  const element = commandButton(words(kind), toggle, "small.fault", { title: sentence(prose(description)), "aria-label": `${target} ${kind}` });
  return { element, update: () => element.setAttribute("aria-pressed", active()) };
}

function knobRow(name, { unit: knobUnit, description }) {
  const input = h("input", { required: true, autocomplete: "off", placeholder: unit(knobUnit), "aria-label": `New value of ${name}` });
  const now = h("td.number");
  const onsubmit = async (event) => {
    event.preventDefault();
    await attempt({ action: "set", knob: name, value: input.value }, PATH);
    input.value = "";
  };
  const element = h("tr", h("td", h("span.name", name), h("small", prose(description))), now,
    h("td", h("form.actions.knob", { onsubmit }, input, needing("operate", h("button.small", "Set")))));
  return { element, update: () => setText(now, `${plain(store.parts.simulator.knobs[name])} ${unit(knobUnit)}`) };
}

export function simulatorView() {
  const { faults, knobs } = store.layout.simulator;
  const parts = [];
  const keep = (part) => parts.push(part) && part.element;
  const group = (title) => {
    const rows = Object.entries(faults).filter(([, about]) => about.group === title).map(([target, { kinds }]) =>
      h(".target", h("span.name", target), h(".choices", Object.entries(kinds).map(([kind, text]) => keep(faultButton(target, kind, text))))));
    return rows.length > 0 && card(`Faults of the ${title}`, rows);
  };
  const head = h("header.heading");
  const showHead = region(head, ({ story, scripted, any }) => [
    h("h2", "Simulator"), h(".result", h("p.status", story)),
    h(".actions", scripted && commandButton("End the script", () => attempt({ action: "manual" }, PATH), "plain", { title: "Take over by hand" }),
      commandButton("Clear all faults", () => attempt({ action: "clear" }, PATH), "plain", { disabled: !any })),
  ]);
  const knobRows = Object.entries(knobs).map(([name, about]) => keep(knobRow(name, about)));
  return {
    element: h(".stack", h("section.card", head), h(".columns",
      h(".stack", group("plant"), knobRows.length > 0 && card("The plant", table(["Knob", "Now>", ""], knobRows)), group("devices")),
      group("channels"))),
    update() {
      const { story, scripted, faults: active } = store.parts.simulator;
      showHead({ story, scripted, any: Object.keys(active).length > 0 });
      parts.forEach((part) => part.update());
    },
  };
}
