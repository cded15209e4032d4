// From each value's points to the rows that a trend draws: `{t, width, points}`, with a point for each value.

import { COVERAGE } from "../format.js";
import { flagsOf, levelOf } from "../quality.js";

function merge(into, point) {
  if (point.flags !== into.flags) into.flags = Number(BigInt(into.flags) | BigInt(point.flags));
  if (point.mean == null) return;
  into.count += 1;
  into.mean += (point.mean - into.mean) / into.count;
  into.low = Math.min(into.low ?? Infinity, point.low);
  into.high = Math.max(into.high ?? -Infinity, point.high);
  into.u = Math.max(into.u, point.u) || null;
}

/** One point for each `width` seconds that has any, by the number of that bin. Extremes and flags survive. */
function binned(points, start, stop, width, step) {
  const bins = new Map();
  for (const point of points) {
    const reach = 2 * Math.max(point.width, step);
    if (point.t < start - reach || point.t > stop + reach) continue;
    const bin = Math.floor(point.t / width);
    if (bins.has(bin)) merge(bins.get(bin), point);
    else bins.set(bin, { ...point, width: Math.max(width, point.width), count: point.mean == null ? 0 : 1 });
  }
  return bins;
}

/**
 * At most one row for each `width` seconds. Where a value has nothing for longer than the step between its frames
 * explains, a point without a value breaks its line.
 */
export function rowsOf(series, start, stop, width, steps) {
  const rows = new Map();
  function place(bin, t, index, point) {
    if (!rows.has(bin)) rows.set(bin, { t, width: point.width, points: [] });
    rows.get(bin).points[index] = point;
  }
  series.forEach((points, index) => {
    let last = null;
    for (const [bin, point] of binned(points, start, stop, width, steps[index])) {
      if (last && point.t - last.t > 2.5 * Math.max(steps[index], last.width, point.width)) {
        const middle = (last.t + point.t) / 2;
        place(Math.floor(middle / width), middle, index, { mean: null, flags: 0, width });
      }
      place(bin, point.t, index, point);
      last = point;
    }
  });
  return [...rows.values()].sort((a, b) => a.t - b.t);
}

const span = (points, low, high) =>
  points.reduce(([a, b], point) => [Math.min(a, low(point)), Math.max(b, high(point))], [Infinity, -Infinity]);

/**
 * The values that must fit. Two things may run off the chart, because they would flatten all else: an uncertainty
 * that dwarfs the values, as near zero flow, and a flagged value many times the size of every sound one.
 */
export function extent(rows, limits) {
  const levels = limits.map((limit) => limit.value);
  const points = rows.flatMap((row) => row.points).filter((point) => point?.mean != null);
  if (!points.length) return [Math.min(...levels), Math.max(...levels)];
  const sound = points.filter((point) => levelOf(point.mean, flagsOf(point.flags)) !== "doubtful");
  const size = (point) => Math.max(-point.low, point.high);
  const most = 10 * Math.max(span(sound, size, size)[1], ...levels.map(Math.abs));
  const wild = points.filter((point) => size(point) > most);
  const kept = wild.length < points.length / 10 && !wild.includes(points.at(-1)) ? points.filter((point) => size(point) <= most) : points;
  const [low, high] = span(kept, (point) => point.low, (point) => point.high);
  const [lowest, highest] = span(kept, (point) => point.mean - COVERAGE * point.u, (point) => point.mean + COVERAGE * point.u);
  const room = Math.max((high - low) / 2, 0.1 * Math.abs(high));
  return [Math.min(low, Math.max(lowest, low - room), ...levels), Math.max(high, Math.min(highest, high + room), ...levels)];
}
