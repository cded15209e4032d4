// One chart of values against time, with its legend, cursor and zoom.

import { h, setText } from "../dom.js";
import { duration, timeOfDay, unit } from "../format.js";
import { explain, flagsOf } from "../quality.js";
import { converted, outputOf } from "../scene.js";
import { store } from "../store.js";
import { linesIn } from "./feed.js";
import { layers, MOST_NAMED, MOST_WITH_U } from "./layers.js";
import { drawDoubts, drawLimits, drawMarks, drawStress, marksOf, overlay } from "./overlays.js";
import { mount, padded, swatchOf } from "./plot.js";
import { readoutText } from "./readout.js";
import { extent, rowsOf } from "./rows.js";

const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const SLOWEST = 4; // seconds between drawings
const LEAST_DRAG = 8; // pixels

/** In test time where the period has a run's start for its origin, and otherwise in the time of day. */
function timeAxis(period) {
  const zero = (time) => period.origin ?? new Date(time * 1000).getTimezoneOffset() * 60;
  return {
    incrs: TIME_STEPS,
    splits(_, __, start, stop, step) {
      const first = zero(stop) + Math.ceil((start - zero(stop)) / step) * step;
      return Array.from({ length: Math.floor((stop - first) / step) + 1 }, (_, i) => first + i * step);
    },
    values: (_, ticks, __, ___, step) =>
      ticks.map((time) => (period.origin == null ? timeOfDay(time, step < 60) : duration(time - period.origin))),
  };
}

function legendOf(lines, band) {
  if (lines.length > MOST_NAMED) return [h("li", `${lines.length} traces`)];
  const named = lines.length > 1 ? lines.map(({ label }, i) => h("li", h(`i.${swatchOf(i)}`), label)) : [];
  return [named, band.length > 0 && h("li", h("i.swatch.band"), "Allowed band")];
}

/** The rig's alarm levels on these lines, each once. */
function alarmLimits(lines) {
  const all = lines.flatMap(({ value }) => value.limits.map((limit) => ({ ...limit, value: converted(value, limit.value) })));
  return [...new Map(all.map((limit) => [JSON.stringify(limit), limit])).values()];
}

/**
 * `lines` share a unit, and each is `{value, label, feed}`. `band` is two more, between which they belong.
 * `limits` gives the level lines as they now are, and `stressed` the line that is to stand out, if any.
 */
export function trend(period, { title, lines, band = [], limits: ownLimits = () => [], stressed = () => null }) {
  const all = [...lines, ...band];
  all.forEach(({ feed, value }) => feed.add(value));
  const feeds = [...new Set(all.map(({ feed }) => feed))];
  const steps = all.map(({ value }) => 1 / value.rate);
  const marks = (start, stop) => marksOf(period.journal, feeds.map(({ source }) => source), start, stop);

  const box = h(".plot", { role: "img", "aria-label": `Trend of ${title}` });
  const readout = h(".readout", { hidden: true });
  const remark = h(".remark");
  const element = h("figure.chart",
    h("figcaption", h("h3", title, h("span.unit", unit(lines[0].value.unit))), h("ul.legend", legendOf(lines, band))),
    h(".sheet", box, readout, remark));
  const { series, bands } = layers(lines.length, band.length > 0);
  let plot = null;
  let rows = [];
  let limits = [];
  let range = period.range;
  let scaled = false;
  let shown = null;

  function update() {
    const { width, top, bottom } = box.getBoundingClientRect();
    const away = bottom < -innerHeight / 2 || top > 1.5 * innerHeight;
    if (!plot || !width || document.hidden || (away && "drawn" in element.dataset)) return;
    const [start, stop] = period.range;
    // A width that is a power of two stays the same while the period grows, and so the line does not shimmer.
    const pixels = lines.length > MOST_NAMED ? width / 3 : width;
    const bin = 2 ** Math.ceil(Math.log2((stop - start) / pixels));
    feeds.forEach((feed) => feed.load());
    // A trend of hours moves by a pixel only now and then, and a tablet is spared the drawing in between.
    const beat = Math.floor(period.now / Math.min(bin, SLOWEST * store.layout.speed));
    const state = JSON.stringify([beat, bin, period.zoomed, period.preset, period.origin, period.journal.at(-1)?.time, period.journal.length,
      feeds.map((feed) => [feed.version, feed.ready]), ownLimits(), stressed()?.label, document.documentElement.dataset.theme]);
    if (state === shown) return;
    shown = state;
    draw(start, stop, bin);
  }

  function draw(start, stop, bin) {
    range = [start, stop];
    limits = [...ownLimits(), ...alarmLimits(lines)];
    rows = rowsOf(all.map(({ feed, value }) => feed.points(value.name)), start, stop, bin, steps);
    const drawn = rows.filter(({ points }) => lines.some((_, i) => points[i]?.mean != null)).length;
    scaled = limits.length > 0 || rows.some(({ points }) => points.some((point) => point?.mean != null));
    plot.setData([rows.map((row) => row.t), ...series.slice(1).map(({ read }) => rows.map(read))]);
    const ready = feeds.every((feed) => feed.ready);
    const why = explain(flagsOf(rows.at(-1)?.points[0]?.flags ?? 0)) || "Nothing was recorded in this period.";
    setText(remark, feeds.find((feed) => feed.problem)?.problem ?? (drawn || !ready ? "" : why));
    if (ready) element.dataset.drawn = drawn;
    else delete element.dataset.drawn;
  }

  function showReadout({ cursor: { left }, over }) {
    readout.hidden = !(left >= 0) || !rows.length;
    if (readout.hidden) return;
    const [time, before, after] = [0, -5, 5].map((pixels) => plot.posToVal(left + pixels, "x"));
    setText(readout, readoutText(period, lines, rows, time, after - time, marks(before, after)));
    readout.classList.toggle("left", left > over.clientWidth / 2);
  }

  function zoom({ select: { left, width } }) {
    const ends = [left, left + width].map((pixel) => plot.posToVal(pixel, "x"));
    plot.setSelect({ width: 0, height: 0 }, false);
    if (width >= LEAST_DRAG) period.zoom(...ends);
  }

  // Beneath the lines, so that no label hides a value.
  const decorate = (u) => overlay(u, (area) => {
    drawDoubts(area, rows, lines.length, Math.max(...steps));
    drawMarks(area, marks(...range));
    drawLimits(area, limits);
  });
  const stress = (u) => stressed() && overlay(u, (area) => drawStress(area, rows, lines.indexOf(stressed()), stressed().label));

  mount(box, {
    series, bands, across: timeAxis(period),
    up: { filter: (_, ticks) => (scaled ? ticks : []) },
    scales: { x: { time: false, range: () => range }, y: { range: () => padded(...extent(rows, limits)) } },
    cursor: { y: false, points: { show: false }, drag: { setScale: false }, bind: { dblclick: () => () => period.set({ zoomed: null }) } },
    hooks: { drawAxes: [decorate], draw: [stress], setCursor: [showReadout], setSelect: [zoom] },
  }, series.map(() => []), (made) => {
    plot = made;
    update();
  });
  return { element, update };
}

/** A station's own trends. `charts` gives them as they now are, since their limits may move. */
export function stationTrends(period, station, charts) {
  const line = linesIn(period);
  const output = (name) => outputOf(station, name, period.scene);
  return charts().map((first, i) => {
    const values = first.values.map(output);
    const lines = values.map((value) => line(value, values.length > MOST_WITH_U ? value.name : value.description));
    const limits = () => (charts()[i] ?? first).limits.map((limit) => ({ ...limit, value: converted(values[0], limit.value) }));
    return trend(period, { title: first.title, lines, band: first.band?.map((name) => line(output(name))), limits });
  });
}

export const trendGrid = (trends) => trends.length > 0 && h(".trends", { "data-count": trends.length }, trends.map((one) => one.element));
