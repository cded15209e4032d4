// How far a value can be trusted, and why.

import { sentence, units } from "./format.js";
import { converted, convertedSpread } from "./scene.js";
import { store, summaryOf } from "./store.js";

const WAITING = "Waiting for the first value.";
const named = new Map();

export function flagsOf(mask) {
  if (!named.has(mask)) {
    const set = Object.entries(store.layout.flags).filter(([, flag]) => Math.floor(mask / flag.mask) % 2);
    named.set(mask, set.map(([name]) => name));
  }
  return named.get(mask);
}

const serious = (flag) => !store.layout.flags[flag]?.advisory;

/** `good`, `advisory`, `doubtful`, `missing`, or `idle` for a value that is absent for a harmless reason. */
export function levelOf(value, flags) {
  if (value == null) return flags.length && !flags.some(serious) ? "idle" : "missing";
  return flags.some(serious) ? "doubtful" : flags.length ? "advisory" : "good";
}

const meanings = (flags) => flags.map((flag) => `${sentence(store.layout.flags[flag]?.meaning ?? flag)}.`).join(" ");

/** The serious reasons come first. */
export const explain = (flags) => meanings([...flags.filter(serious), ...flags.filter((flag) => !serious(flag))]);

/** A value as it is now, in the unit to show. A frame that should have been replaced gives none. `chief` is the short reason. */
export function reading(about, frame = store.frames[about.source]) {
  if (!frame) return { value: null, level: "idle", flags: [], reason: WAITING, chief: WAITING };
  const stale = store.time - frame.time > about.lag + 3 / about.rate + 5 * store.layout.speed;
  const flags = stale ? ["stale"] : (frame.flags[about.name] ?? []);
  const value = stale ? null : converted(about, frame.values[about.name]);
  const reason = explain(flags);
  // Flags come in the order of their bits, in which a sensor's faults precede their consequences.
  const chief = meanings(flags.filter(serious).slice(0, value == null ? 1 : Infinity)) || reason;
  return { value, u: convertedSpread(about, frame.u[about.name]), flags, level: levelOf(value, flags), reason, chief };
}

export const abnormal = ({ level }) => level === "missing" || level === "doubtful";

/** The sign that goes before a value which is only a bound. */
export function boundSign(flags) {
  const [least, most] = ["at_least", "at_most"].map((flag) => flags.includes(flag));
  if (least === most) return "";
  return least ? "≥" : "≤";
}

/** By channel, what the stations list under `key` in their summaries, unless it or its run is over. */
function listedChannels(key) {
  if (!store.parts.run) return new Map();
  const entries = store.layout.scene.stations.map(summaryOf).flatMap((summary) => summary?.data?.[key] ?? []).map((entry) => (entry.channel ? entry : { channel: entry }));
  return new Map(entries.filter((entry) => entry.to == null).map((entry) => [entry.channel, entry]));
}

export const doubtedChannels = () => listedChannels("doubted");
export const excludedChannels = () => listedChannels("excluded");

const PRIORITIES = ["high", "medium", "low"];
const STATES = ["unacknowledged", "acknowledged", "returned", "shelved", "suppressed"];

/** Every alarm that is not normal, the most urgent first. */
export function alarms() {
  const order = (list, key, a, b) => list.indexOf(a[key]) - list.indexOf(b[key]);
  return Object.entries(store.parts.alarms ?? {})
    .map(([name, alarm]) => ({ name, ...alarm, message: messageOf(name, alarm.message) }))
    .sort((a, b) => order(STATES, "state", a, b) || order(PRIORITIES, "priority", a, b) || b.since - a.since);
}

/** Without the station's name in front, which the alarm's own name already gives, unless the sentence needs it. */
export function messageOf(name, message) {
  const prefix = `${name.split(".")[0]}: `;
  const rest = message.slice(prefix.length);
  return units(message.startsWith(prefix) && name.includes(".") && !/^[a-z]+ /.test(rest) ? rest : message);
}

export const standing = (alarm) => STATES.indexOf(alarm.state) < 3;
export const waiting = (alarm) => alarm.state === "unacknowledged" || alarm.state === "returned";
