// A group of channels: a plot of all its traces, and a grid of values with the hottest and the doubted marked.

import { linesIn } from "../charts/feed.js";
import { MOST_NAMED } from "../charts/layers.js";
import { periodBar, present } from "../charts/period.js";
import { swatchOf } from "../charts/plot.js";
import { trend, trendGrid } from "../charts/trend.js";
import { ask } from "../dialogs.js";
import { h, setText, together } from "../dom.js";
import { commandDialog } from "../forms.js";
import { count, duration, fixed, measured, unit, words } from "../format.js";
import { commandButton } from "../people.js";
import { abnormal, boundSign, doubtedChannels, excludedChannels, reading } from "../quality.js";
import { byUnit, valuesOf } from "../scene.js";
import { redraw, store } from "../store.js";

const TEMPERATURES = ["degC", "degF", "K"];

/** A channel's reading, with what the stations of the open run make of it. `mark` is a word for its cell. */
function judged(value, doubted, excluded) {
  const now = reading(value);
  const doubt = doubted.get(value.name);
  if (excluded.has(value.name)) return { ...now, level: "excluded", mark: "Excluded", reason: "The operator has excluded it." };
  if (now.level === "missing") return { ...now, mark: "No value" };
  if (doubt) return { ...now, level: "doubtful", mark: "Doubted", reason: `Doubted from ${duration(doubt.from)}: ${doubt.meaning ?? doubt.reason}.` };
  return { ...now, mark: abnormal(now) ? "Flagged" : "" };
}

function readings(values) {
  const doubted = doubtedChannels();
  const excluded = excludedChannels();
  return values.map((value) => judged(value, doubted, excluded));
}

/** Says how a channel stands, and lets the operator overrule each station that judges by it. */
function channelDialog(value) {
  const [now] = readings([value]);
  const channel = value.name;
  const rulings = Object.entries(store.layout.stations).map(([station, { commands, inputs }]) => {
    const offered = ["exclude", "trust"].filter((command) => command in commands && inputs.includes(channel));
    const open = (command) => (event) => {
      event.target.closest("dialog").close();
      commandDialog(commands[command], { command, station, channel }, { title: `${words(command)} ${channel} in ${station}` });
    };
    return offered.length > 0 && h(".heading", h("span", "In ", h("b", station)),
      h(".actions", offered.map((command) => commandButton(`${words(command)}…`, open(command)))));
  });
  ask({
    title: value.description === channel ? channel : `${channel}: ${value.description}`,
    body: [h("p.status", [...measured(now.value, now.u), unit(value.unit)].join(" ")), now.reason && h("p", now.reason), rulings],
  });
}

function cell(line, swatch, point) {
  const { value } = line;
  const digits = h("b.digits");
  const mark = h("span.mark");
  const element = h("button.cell", {
    type: "button", "data-channel": value.name, onclick: () => channelDialog(value),
    onpointerenter: () => point(line), onpointerleave: () => point(null), onfocus: () => point(line), onblur: () => point(null),
  }, h("span.label", swatch, value.name), digits, mark);

  function update(now, highest, decimals) {
    const temperature = TEMPERATURES.includes(value.unit);
    setText(digits, now.value == null ? "–" : boundSign(now.flags) + fixed(now.value, temperature ? 1 : decimals));
    setText(mark, highest ? (temperature ? "Hottest" : "Highest") : now.mark);
    Object.assign(element.dataset, { level: now.level, highest });
    element.title = `${value.description}. ${now.reason}`.trim();
  }

  return { element, update };
}

/** Four digits of the largest value, so that the cells can be compared at a glance. */
function decimalsFor(all) {
  const largest = Math.max(...all.map((now) => Math.abs(now.value))) || 1;
  return Math.min(6, 3 - Math.floor(Math.log10(largest)));
}

/** The channels of a group that share a unit. The hottest is among those that are believed. */
function sheet(name, lines) {
  let pointed = null;
  let hottest = null;
  const point = (line) => {
    pointed = line;
    queueMicrotask(redraw); // a cell loses the focus in the middle of a redraw when its view is replaced
  };
  const chart = trend(present, { title: name, lines, stressed: () => pointed ?? (lines.length > MOST_NAMED ? hottest : null) });
  const cells = lines.map((line, i) => cell(line, lines.length <= MOST_NAMED && h(`i.${swatchOf(i)}`), point));
  const note = h("p.muted");

  function update() {
    const all = readings(lines.map(({ value }) => value));
    const believed = all.filter((now) => now.value != null && !now.mark);
    const top = believed.length > 1 && believed.reduce((a, b) => (b.value > a.value ? b : a));
    hottest = lines[all.indexOf(top)] ?? null;
    const decimals = decimalsFor(believed.length ? believed : all);
    cells.forEach((one, i) => one.update(all[i], all[i] === top, decimals));
    const marks = [...new Set(all.map((now) => now.mark))].filter(Boolean).sort();
    const tally = marks.map((mark) => `${mark}: ${all.filter((now) => now.mark === mark).length}`);
    setText(note, [count(lines.length, "channel"), ...tally].join(" · "));
    chart.update();
  }

  return { element: h(".group", { "data-few": lines.length <= MOST_NAMED }, chart.element, h("div", note, h(".cells", cells.map((one) => one.element)))), update };
}

function linesOf(name, period) {
  const line = linesIn(period);
  const values = period.scene.groups[name].map((channel) => valuesOf(period.scene).get(channel));
  return byUnit(values).map((alike) => alike.map((value) => line(value, value.name)));
}

export function groupCard(name) {
  const sheets = linesOf(name, present).map((lines) => sheet(name, lines));
  return together(h("section.card.stack", { "data-group": name }, sheets.map((one) => one.element)), sheets);
}

/** For a past run: every group's traces. */
export function groupTrends(period) {
  const trends = Object.keys(period.scene.groups).flatMap((name) => linesOf(name, period).map((lines) => trend(period, { title: name, lines })));
  return together(trends.length > 0 && h("section.card", h("header.heading", h("h2", "Groups")), trendGrid(trends)), trends);
}

export function groupsView() {
  const period = periodBar(present);
  const cards = Object.keys(store.layout.scene.groups).map(groupCard);
  return together(h(".stack", period.element, cards.map((one) => one.element)), [period, ...cards]);
}
