// What a trend shows besides its values: doubtful stretches, limits and marks. Drawn from uPlot's hooks.

import { plain, units, words } from "../format.js";
import { flagsOf, levelOf } from "../quality.js";
import { colour, uPlot } from "./plot.js";

const QUIET_EVENTS = ["ack", "shelve", "unshelve", "closed", "arm", "disarm"];

/** Calls `draw` with the plot's area in CSS pixels, and leaves the canvas as uPlot had it. */
export function overlay(plot, draw) {
  const [pen, ratio] = [plot.ctx, uPlot.pxRatio];
  const [left, top, width, height] = ["left", "top", "width", "height"].map((key) => plot.bbox[key] / ratio);
  const { fontSize, fontFamily } = getComputedStyle(plot.root.parentNode ?? document.body);
  pen.save();
  pen.scale(ratio, ratio);
  pen.beginPath();
  pen.rect(left, 0, width, top + height);
  pen.clip();
  Object.assign(pen, { font: `${fontSize} ${fontFamily}`, textAlign: "left", textBaseline: "middle", lineJoin: "round" });
  draw({
    pen, left, top, right: left + width, bottom: top + height, em: parseFloat(fontSize),
    x: (time) => left + plot.valToPos(time, "x"), y: (value) => top + plot.valToPos(value, "y"),
  });
  pen.restore();
}

function rule(pen, from, to, strokeStyle, dash) {
  Object.assign(pen, { strokeStyle, lineWidth: 1 }).setLineDash(dash);
  pen.beginPath();
  [from, to].forEach((point) => pen.lineTo(...point.map((pixel) => Math.round(pixel) + 0.5)));
  pen.stroke();
}

function label(pen, text, x, y, fillStyle) {
  pen.fillStyle = fillStyle;
  pen.fillText(text, x, y);
}

/** A strip along the foot wherever a value was doubtful or missing. Where all are missing, the whole height is shaded. */
export function drawDoubts({ pen, x, top, bottom }, rows, lines, period) {
  const spans = [];
  for (const { t, width, points } of rows) {
    const levels = Array.from({ length: lines }, (_, i) => points[i]?.flags && levelOf(points[i].mean, flagsOf(points[i].flags)));
    if (!levels.includes("missing") && !levels.includes("doubtful")) continue;
    const [half, last] = [Math.max(width, period) / 2, spans.at(-1)];
    const tone = levels.every((level) => level === "missing") ? "high" : "medium";
    if (last?.tone === tone && t - last.stop < 3 * half) last.stop = t + half;
    else spans.push({ tone, start: t - half, stop: t + half });
  }
  for (const { tone, start, stop } of spans) {
    const length = Math.max(2, x(stop) - x(start));
    pen.fillStyle = colour(tone, 0.1);
    if (tone === "high") pen.fillRect(x(start), top, length, bottom - top);
    pen.fillStyle = colour(tone);
    pen.fillRect(x(start), bottom - 4, length, 4);
  }
}

/** One line once more, on top of the others, with its name at its end. */
export function drawStress({ pen, x, y, left, top, em }, rows, index, name) {
  Object.assign(pen, { strokeStyle: colour("ink"), lineWidth: 2.5, textAlign: "right" }).setLineDash([]);
  pen.beginPath();
  let end = null;
  let broken = true;
  for (const { t, points: { [index]: point } } of rows) {
    if (point?.mean != null) {
      end = [x(t), y(point.mean)];
      if (broken) pen.moveTo(...end);
      else pen.lineTo(...end);
    }
    if (point) broken = point.mean == null;
  }
  pen.stroke();
  if (!end) return;
  const place = [Math.max(left + pen.measureText(name).width, end[0] - em / 2), Math.max(top + 0.6 * em, end[1] - em)];
  Object.assign(pen, { strokeStyle: colour("card"), lineWidth: 4 }).strokeText(name, ...place);
  label(pen, name, ...place, colour("ink"));
}

export function drawLimits({ pen, y, left, right, em }, limits) {
  let previous = { height: -Infinity };
  for (const { value } of limits) rule(pen, [left, y(value)], [right, y(value)], colour("ink", 0.75), [8, 5]);
  for (const limit of [...limits].sort((a, b) => b.value - a.value)) {
    const [height, value] = [y(limit.value), plain(limit.value)];
    const text = limit.label.includes(value) ? units(limit.label) : `${units(limit.label)}: ${value}`;
    const start = height - previous.height < 1.2 * em ? previous.end + em : left + 0.12 * (right - left);
    const { width } = pen.measureText(text);
    pen.fillStyle = colour("card", 0.9);
    pen.fillRect(start - 4, height - 0.6 * em, width + 8, 1.2 * em);
    label(pen, text, start, height, colour("ink"));
    previous = { height, end: start + width };
  }
}

/** The journal's entries that belong on a trend of these sources, as `{time, text, detail, priority, minor}`. */
export function marksOf(journal, sources, start, stop) {
  return journal.flatMap((entry) => {
    if (entry.alarm) {
      const raised = entry.state === "unacknowledged" && sources.includes(entry.alarm.split(".")[0]);
      return raised ? [{ time: entry.since, text: entry.alarm, detail: entry.alarm, priority: entry.priority }] : [];
    }
    if (QUIET_EVENTS.includes(entry.event) || (entry.station && !sources.includes(entry.station))) return [];
    const text = entry.event === "mark" ? entry.text : words(entry.event);
    return [{ time: entry.time, text, detail: entry.text, minor: Boolean(entry.station) }];
  }).filter(({ time }) => time >= start && time <= stop).sort((a, b) => a.time - b.time);
}

/** A station's own steps get only a tick. Where labels would collide, they and older ones give way to the readout. */
export function drawMarks({ pen, x, left, right, top, bottom, em }, marks) {
  const taken = [];
  for (const { time, text: whole, priority, minor } of marks.slice(-300).reverse().sort((a, b) => Boolean(a.minor) - Boolean(b.minor))) {
    rule(pen, [x(time), top - 2], [x(time), minor ? top + 6 : bottom], colour(priority ?? "muted", 0.8), minor ? [] : [3, 3]);
    const text = whole.length > 28 ? `${whole.slice(0, 27)}…` : whole;
    const { width } = pen.measureText(text);
    const free = (from) => from >= left && from + width <= right && taken.every(([a, b]) => from > b + em / 2 || from + width < a - em / 2);
    const start = [0.5, 0, 1].map((share) => x(time) - share * width).slice(0, minor ? 2 : 3).find(free);
    if (start === undefined) continue;
    label(pen, text, start, top - 0.7 * em, colour(priority ? `${priority}-ink` : "muted"));
    taken.push([start, start + width]);
  }
}
