// A rig's values as they are shown. A scene is the present rig's, or the one that a past run was recorded with.

import { store } from "./store.js";

const known = new WeakMap();

function describe({ meta, display, limits }) {
  const values = new Map();
  for (const [source, { kind, rate, lag = 0, values: own }] of Object.entries(meta.sources)) {
    for (const [name, { unit, description }] of Object.entries(own)) {
      const reference = kind === "station" ? `${source}.${name}` : name;
      const shown = Object.hasOwn(display, reference) ? display[reference] : { unit, gain: 1, offset: 0 };
      const levels = Object.hasOwn(limits, reference) ? limits[reference] : [];
      values.set(reference, { reference, source, name, description, rate, lag, limits: levels, ...shown });
    }
  }
  return values;
}

/** Every value, by its reference: a channel's name, or `station.output`. Its `unit` is the one to show. */
export function valuesOf(scene = store.layout.scene) {
  if (!known.has(scene)) known.set(scene, describe(scene));
  return known.get(scene);
}

export const outputOf = (station, name, scene) => valuesOf(scene).get(`${station}.${name}`);

/** From the unit of a value's frames to the one that is shown. */
export const converted = (value, number) => (number == null ? number : number * value.gain + value.offset);

/** The same for an uncertainty, which has no offset. */
export const convertedSpread = (value, u) => (u == null ? u : u * Math.abs(value.gain));

/** Lists of things that may share an axis. */
export function byUnit(things, unitOf = (value) => value.unit) {
  const units = [...new Set(things.map(unitOf))];
  return units.map((unit) => things.filter((thing) => unitOf(thing) === unit));
}
