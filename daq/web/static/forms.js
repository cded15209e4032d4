// A command's form, built from its JSON schema. The service checks what is typed; the page only carries it.

import { send } from "./api.js";
import { ask } from "./dialogs.js";
import { field, h } from "./dom.js";
import { prose, words } from "./format.js";

const lines = (text) => text.split("\n").map((line) => line.trim()).filter(Boolean);

/** A command's help: its first sentence without the full stop, and the rest. */
export function describeCommand(schema) {
  const [first, ...rest] = prose(schema.description ?? schema.title).split(/\.(?: |$)/);
  return [first, rest.join(". ").trim()];
}

function resolve(property, schema) {
  const inner = property.anyOf?.find((option) => option.type !== "null") ?? property;
  return { ...(inner.$ref ? schema.$defs[inner.$ref.split("/").pop()] : inner), ...property };
}

export function pairs(text) {
  return Object.fromEntries(lines(text).map((line) => {
    const match = /^(.+?)\s*[:=]\s*(.*)$/.exec(line);
    if (!match) throw new Error(`“${line}” has no name. Write each line as Name: value.`);
    return match.slice(1);
  }));
}

/** The control for one property, and a function that reads it. Undefined leaves the default to the service. */
function control(property, required) {
  const typed = (input, parse) => [input, () => (input.value.trim() ? parse(input.value.trim()) : undefined)];
  if (property.type === "boolean") {
    const input = h("input", { type: "checkbox", checked: property.default === true });
    return [input, () => input.checked];
  }
  if (property.enum) {
    const options = property.enum.map((value, i) =>
      h("option", { value: i, selected: value === property.default }, String(value).replaceAll("_", " ")));
    return typed(h("select", { required }, property.default == null && h("option"), options), (i) => property.enum[i]);
  }
  if (property.type === "object") {
    return typed(h("textarea", { rows: 2, required, placeholder: "Name: value, one on each line" }), pairs);
  }
  if (property.type === "array") return typed(h("textarea", { rows: 3, required, placeholder: "One on each line" }), lines);
  const like = property["x-unit"] && property["x-unit"] !== "1" ? `A number with its unit, such as 10 ${property["x-unit"]}` : "";
  const placeholder = property.default == null || property.default === "" ? like : String(property.default);
  return typed(h("input", { required, placeholder, maxlength: property.maxLength, autocomplete: "off" }), String);
}

/** The controls for the arguments that `given` lacks. `channels` are offered for a channel's name. */
export function commandFields(schema, given, channels = []) {
  const offered = h("datalist", { id: "offered" }, channels.map((value) => h("option", { value })));
  const fields = Object.entries(schema.properties ?? {})
    .filter(([name]) => !(name in given))
    .map(([name, property]) => {
      const resolved = resolve(property, schema);
      const required = schema.required?.includes(name);
      const [input, read] = control(resolved, required);
      const label = [words(name), required && h("span.muted", " (required)")];
      input.name = name;
      if (name === "channel") input.setAttribute("list", offered.id);
      return { name, read, element: field(label, input, prose(resolved.description)) };
    });
  return {
    element: [fields.map(({ element }) => element), offered],
    read: () => Object.fromEntries(fields.map(({ name, read }) => [name, read()])),
  };
}

/** Asks for the arguments that `given` lacks, and sends the command. */
export function commandDialog(schema, given, { title, confirm, before, channels, ...options } = {}) {
  const fields = commandFields(schema, given, channels);
  const [first, rest] = describeCommand(schema);
  return ask({
    title: title ?? first,
    body: [rest && h("p.muted", rest), before, fields.element],
    confirm: confirm ?? words(given.command),
    act: () => send({ ...fields.read(), ...given }),
    ...options,
  });
}
