// What a trend says about the moment under the pointer.

import { duration, measured, moment, unit } from "../format.js";
import { explain, flagsOf } from "../quality.js";
import { store } from "../store.js";
import { MOST_NAMED } from "./layers.js";

/** A line's own point that is nearest to `time`, if one stands for that time. */
function nearest(rows, index, time, reach) {
  const own = rows.filter((row) => row.points[index]?.t != null && Math.abs(row.t - time) <= 2 * Math.max(reach, row.width));
  return own.sort((a, b) => Math.abs(a.t - time) - Math.abs(b.t - time))[0]?.points[index];
}

function describe({ label, value, point }) {
  if (!point) return `${label}: not recorded`;
  const [low, high] = [point.low, point.high].map((number) => measured(number, point.u)[0]);
  const text = [...measured(point.mean, point.u), unit(value.unit), low !== high && `(${low} to ${high})`].filter(Boolean).join(" ");
  return [`${label}: ${text}`, explain(flagsOf(point.flags))].filter(Boolean).join("\n   ");
}

/** `reach` is the seconds that a few pixels stand for. Of many lines, only the highest are named. */
export function readoutText(period, lines, rows, time, reach, marks) {
  let read = lines.map((line, i) => ({ ...line, point: nearest(rows, i, time, Math.max(reach, 1 / line.value.rate)) }));
  const at = read.find(({ point }) => point)?.point.t ?? time;
  const when = [period.origin != null && duration(at - period.origin), !period.relative && moment(at, store.time)];
  const height = ({ point }) => point?.mean ?? -Number.MAX_VALUE;
  if (read.length > MOST_NAMED) {
    read = read.sort((a, b) => height(b) - height(a)).slice(0, MOST_NAMED / 2);
    when.push(`the highest ${read.length} of ${lines.length}`);
  }
  const noted = marks.slice(0, 3).map((mark) => mark.detail.slice(0, 200));
  return [when.filter(Boolean).join(" · "), ...read.map(describe), ...noted].join("\n");
}
