// Trends of any values that the operator picks. The browser keeps them, by the rig's name.

import { linesIn } from "../charts/feed.js";
import { periodBar, present } from "../charts/period.js";
import { trend, trendGrid } from "../charts/trend.js";
import { ask } from "../dialogs.js";
import { button, field, fill, h, region, setText, tick, together } from "../dom.js";
import { count, listed, matches, unit } from "../format.js";
import { byUnit, valuesOf } from "../scene.js";
import { redraw } from "../store.js";

const MOST_PICKED = 100;
const MOST_LISTED = 200;

const keyOf = (scene) => `trends of ${scene.meta.rig}`;
const kept = (scene) => JSON.parse(localStorage.getItem(keyOf(scene)) ?? "[]");

function keep(scene, trends) {
  localStorage.setItem(keyOf(scene), JSON.stringify(trends));
  redraw();
}

/** A list to tick values in. Each tick changes `picked`, a set of references. */
function picker(scene, picked) {
  const groupsOf = (reference) => Object.keys(scene.groups).filter((group) => scene.groups[group].includes(reference));
  const all = [...valuesOf(scene).values()].map((value) => ({ ...value, groups: groupsOf(value.reference) }));
  all.sort((a, b) => picked.has(b.reference) - picked.has(a.reference));
  const search = h("input", { type: "search", placeholder: "Find by name, description or group", "aria-label": "Find a value", oninput: show });
  search.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  const list = h(".picks");
  const tally = h("span.muted");
  const found = () => all.filter(({ reference, description, groups }) => matches([reference, description, ...groups].join(" "), search.value));
  const showTally = () => setText(tally, `${picked.size} picked`);

  function set(reference, wanted) {
    if (wanted) picked.add(reference);
    else picked.delete(reference);
    showTally();
  }

  function row({ reference, description, unit: name }) {
    const box = h("input", { type: "checkbox", checked: picked.has(reference), onchange: () => set(reference, box.checked) });
    return tick([h("span.name", reference), h("span.muted", description !== reference && description), h("span.muted.unit", unit(name))], box);
  }

  function show() {
    const values = found();
    fill(list, values.slice(0, MOST_LISTED).map(row),
      values.length > MOST_LISTED && h("p.muted", `And ${values.length - MOST_LISTED} more. Search for them.`),
      !values.length && h("p.empty", "No value matches."));
    showTally();
  }

  const setAll = (wanted) => () => {
    found().forEach(({ reference }) => set(reference, wanted));
    show();
  };
  show();
  return [search, list, h(".heading", tally, h(".actions", button("Pick all found", setAll(true), "small"), button("Pick none", setAll(false), "small")))];
}

function edit(scene, index = kept(scene).length) {
  const before = kept(scene)[index];
  const picked = new Set(before?.values);
  const name = h("input", { value: before?.name, maxlength: 100, autocomplete: "off" });
  ask({
    title: before ? "Change the trend" : "New trend",
    body: [field("Name", name), picker(scene, picked)],
    confirm: "Keep",
    act() {
      if (!picked.size || picked.size > MOST_PICKED) throw new Error(`Pick from 1 to ${MOST_PICKED} values.`);
      keep(scene, kept(scene).toSpliced(index, 1, { name: name.value.trim() || listed([...picked]), values: [...picked] }));
    },
    other: before && { label: "Remove", act: () => keep(scene, kept(scene).toSpliced(index, 1)) },
  });
}

/** A chart for each unit among the values. */
function keptCard(period, { name, values: references }, index) {
  const known = valuesOf(period.scene);
  const gone = references.filter((reference) => !known.has(reference));
  const line = linesIn(period);
  const trends = byUnit(references.filter((reference) => known.has(reference)).map((reference) => known.get(reference))).map((values) =>
    trend(period, { title: values.length > 1 ? count(values.length, "value") : values[0].reference, lines: values.map((value) => line(value, value.reference)) }));
  return together(h("section.card.kept",
    h("header.heading", h("h2.text", name), h(".actions", button("Change…", () => edit(period.scene, index)))),
    trendGrid(trends),
    gone.length > 0 && h("p.note", `This rig does not have: ${listed(gone)}.`)), trends);
}

/** The kept trends over a period, and the button for a new one. */
export function keptTrends(period, otherwise = null) {
  let cards = [];
  const element = h(".contents");
  const show = region(element, (trends) => {
    cards = trends.map((one, index) => keptCard(period, one, index));
    return cards.length ? cards.map((card) => card.element) : otherwise;
  });
  return {
    element,
    add: h(".actions", button("New trend…", () => edit(period.scene))),
    update() {
      show(kept(period.scene));
      cards.forEach((card) => card.update());
    },
  };
}

export function trendsView() {
  const period = periodBar(present);
  const trends = keptTrends(present, h("p.card.empty", "Press New trend, and pick any channels and results. This browser keeps the trend."));
  period.element.append(trends.add);
  return together(h(".stack", period.element, trends.element), [period, trends]);
}
