// The large live values.

import { fill, h, icon, setText } from "./dom.js";
import { fixed, measured, unit } from "./format.js";
import { boundSign, reading } from "./quality.js";
import { outputOf } from "./scene.js";

const SIGNS = { missing: "high", doubtful: "medium", advisory: "note", idle: "note" };
const [USUAL_LENGTH, USUAL_SPREAD] = [5, 6];

function tile(station, name) {
  const about = outputOf(station, name);
  const shownUnit = unit(about.unit);
  const [digits, spread, reason, sign] = [h("span.digits"), h("span.spread"), h("span"), h("span")];
  const element = h(".tile", { "data-value": `${station}.${name}` },
    h(".label", { title: `${about.description} (${station}.${name})` }, about.description),
    h(".reading", digits, h("span.beside", spread, h("span.unit", shownUnit))),
    h(".reason", sign, reason));
  let longest = USUAL_LENGTH;

  function update() {
    const now = reading(about);
    // A deviation near zero would otherwise grow ever more decimals.
    const small = shownUnit === "%" && !now.u && now.value != null && Math.abs(now.value) < 10;
    const [number, u] = small ? [fixed(now.value, 2), ""] : measured(now.value, now.u);
    const value = now.value == null ? number : boundSign(now.flags) + number;
    setText(digits, now.level === "missing" ? "No value" : value);
    setText(spread, u);
    setText(reason, now.chief);
    reason.title = now.reason;
    // The type shrinks at once for a longer number, and grows back slowly, so that it does not pump.
    longest = Math.max(USUAL_LENGTH, value.length, longest - 0.02);
    element.style.setProperty("--length", Math.ceil(longest));
    element.style.setProperty("--beside", Math.max(u && USUAL_SPREAD, u.length, shownUnit.length));
    if (element.dataset.level !== now.level) fill(sign, SIGNS[now.level] && icon(SIGNS[now.level]));
    element.dataset.level = now.level;
  }

  return { element, update };
}

export function tiles(station, names) {
  const all = names.map((name) => tile(station, name));
  const element = h(".tiles", { "data-count": names.length }, all.map((one) => one.element));
  return { element, update: () => all.forEach((one) => one.update()) };
}
