// Numbers, units and times as a laboratory writes them.

export const COVERAGE = 2;
export const NO_VALUE = "– – –";

const magnitude = (number) => Math.floor(Math.log10(Math.abs(number)));
const two = (number) => String(number).padStart(2, "0");

export function fixed(value, decimals) {
  const text = value.toFixed(Math.min(20, Math.max(0, decimals)));
  const grouped = Math.abs(value) < 1e4 ? text : text.replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, "\u202f"));
  return grouped.replace("-", Number(text) === 0 ? "" : "−");
}

export function number(value, digits = 4) {
  if (value == null) return "–";
  if (value === 0) return "0";
  if (Math.abs(value) < 1e-5 || Math.abs(value) >= 1e9) return value.toExponential(2).replaceAll("-", "−");
  return fixed(value, digits - 1 - magnitude(value));
}

/** A count or a setting keeps its own digits; a measured number gets four. */
export const plain = (value) => (value != null && Number(value.toPrecision(4)) === value && Math.abs(value) >= 1e-5
  ? fixed(value, (String(value).split(".")[1] ?? "").length) : number(value));

/** The value and its expanded uncertainty, both to the place of that uncertainty's second digit (GUM 7.2.6). */
export function measured(value, u) {
  if (value == null) return [NO_VALUE, ""];
  if (!u) return [Number.isInteger(value) ? fixed(value, 0) : number(value), ""];
  const expanded = COVERAGE * u;
  const decimals = 1 - magnitude(Number(expanded.toPrecision(2)));
  const most = Math.min(8, value ? 6 - magnitude(value) : 8);
  if (decimals > most) return [number(value, 7), `± ${number(expanded, 2)}`];
  return [fixed(value, decimals), `± ${fixed(expanded, decimals)}`];
}

export const units = (text) =>
  text.replaceAll("+/-", "±").replace(/\bdeg([CF])\b/g, "°$1").replace(/(?<![\w-])([cmk]?m)([23])(?![\w-])/g, (_, m, power) => m + "²³"[power - 2]);

export const unit = (name) => (name === "1" ? "" : units(name));

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** For our own names, such as a command's. Names from the rig are shown as they were written. */
export const words = (name) => (name === "nan" ? "NaN" : sentence(name.replaceAll("_", " ")));

/** A docstring as running text. */
export const prose = (text = "") => text.replaceAll("`", "").replace(/\s+/g, " ");

/** `1:05:09`, or `5:09` under an hour. */
export function duration(seconds) {
  const whole = Math.floor(Math.abs(seconds) + 1e-6);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  return `${seconds < 0 && whole ? "−" : ""}${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

export function timeOfDay(time, seconds = true) {
  const date = new Date(time * 1000);
  return [date.getHours(), date.getMinutes(), date.getSeconds()].slice(0, seconds ? 3 : 2).map(two).join(":");
}

export function day(time) {
  const date = new Date(time * 1000);
  return `${date.getFullYear()}-${two(date.getMonth() + 1)}-${two(date.getDate())}`;
}

export const started = (run) => `${day(run.start)} ${timeOfDay(run.start)}`;

/** With its date, unless that is the date of `now`. */
export const moment = (time, now) => (day(time) === day(now) ? "" : `${day(time)} `) + timeOfDay(time);

export const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;

export const listed = (names) => names.slice(0, 4).join(", ") + (names.length > 4 ? ` and ${names.length - 4} more` : "");

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

/** Whether `text` holds every word that was typed, whatever their case, accents and order. */
export const matches = (text, typed) => folded(typed).split(/\s+/).every((word) => folded(text).includes(word));
