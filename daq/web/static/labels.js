// The fields that say what a run is, for starting one and for amending it.

import { button, field, h } from "./dom.js";
import { pairs } from "./forms.js";
import { prose, units, words } from "./format.js";

/** The free fields that the report's first page reads. */
const USUAL = { client: "Client", report_number: "Report number" };

export const textInput = (value, attributes = {}) => h("input", { value, maxlength: 200, autocomplete: "off", ...attributes });

export const settingText = (value) => (typeof value === "string" ? value : value == null ? "" : JSON.stringify(value));

/** As `--set` reads it: a list or a table as JSON, and all else as text, for the service to judge. */
export function settingValue(text) {
  try {
    return /^[[{]/.test(text) ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}

/** Fills in what the last run was given, such as the day's calibration, but only when it is pressed. */
function lastRunButton(input, last) {
  const text = settingText(last);
  return text && text !== input.value && h("div", button(`Last run: ${text}`, () => (input.value = text), "link"));
}

/** From each setting's `name`, `description` and `value`. `read` gives those that are filled in. */
export function settingInputs(settings, last = {}) {
  const inputs = settings.map(({ name, description, value }) => {
    const [station, ...key] = name.split(".");
    const input = textInput(settingText(value), { name, maxlength: 2000 });
    const label = [words(key.join(" ")), h("span.muted", ` (${station})`)];
    return { name, input, element: h("div", field(label, input, units(prose(description))), lastRunButton(input, last[name])) };
  });
  const filled = () => inputs.filter(({ input }) => input.value.trim());
  return {
    element: inputs.length > 0 && h(".pair", inputs.map(({ element }) => element)),
    read: () => Object.fromEntries(filled().map(({ name, input }) => [name, settingValue(input.value.trim())])),
  };
}

export const fieldLabel = (name) => (Object.hasOwn(USUAL, name) ? USUAL[name] : name);

/** `read` gives a run's `specimen`, `operator` and `fields`. */
export function labelInputs({ specimen = "", operator = "", fields = {} }) {
  const specimenInput = textInput(specimen, { autofocus: true });
  const operatorInput = textInput(operator);
  const names = [...new Set([...Object.keys(USUAL), ...Object.keys(fields)])];
  const named = names.map((name) => [name, fields[name]?.includes("\n") ? h("textarea", fields[name]) : textInput(fields[name], { maxlength: 2000 })]);
  const more = h("textarea", { rows: 2, placeholder: "Name: value, one on each line" });
  const filled = () => named.map(([name, input]) => [name, input.value.trim()]).filter(([, text]) => text);
  return {
    first: h(".pair", field("Specimen", specimenInput), field("Operator", operatorInput)),
    rest: [
      h(".pair", named.map(([name, input]) => field(fieldLabel(name), input))),
      field("Further fields", more, "Text for the report. It changes no calculation."),
    ],
    read: () => ({
      specimen: specimenInput.value.trim(),
      operator: operatorInput.value.trim(),
      fields: { ...Object.fromEntries(filled()), ...pairs(more.value) },
    }),
  };
}
