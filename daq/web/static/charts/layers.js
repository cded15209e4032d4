// How a trend's lines are drawn: each as its mean, with its extremes and its uncertainty as shading.

import { COVERAGE } from "../format.js";
import { colour, seriesColour, seriesDash } from "./plot.js";

export const MOST_WITH_U = 4;
export const MOST_NAMED = 12;

/** The indices of the points that have no neighbour to draw a line to. */
function alone(plot, index) {
  const own = plot.data[index].flatMap((value, at) => (value === undefined ? [] : [{ value, at }]));
  return own.filter(({ value }, k) => value !== null && own[k - 1]?.value == null && own[k + 1]?.value == null).map(({ at }) => at);
}

/**
 * uPlot's series and bands, bottom layer first. Each series has a `read` that takes its number from a row: null
 * breaks the line, and undefined, in a row that only other lines have a point in, does not.
 */
export function layers(count, banded) {
  const series = [{}];
  const bands = [];
  const crowded = count > MOST_NAMED;

  function add(index, pick, look) {
    const read = ({ points: { [index]: point } }) => point && (point.mean == null ? null : pick(point));
    return series.push({ read, points: { show: false }, pxAlign: 0, ...look }) - 1;
  }

  const between = (upper, lower, fill) => bands.push({ series: [upper, lower], fill });
  const mean = (point) => point.mean;
  const unseen = { stroke: "transparent" };
  if (banded) {
    const edge = { stroke: () => colour("muted"), width: 1, dash: [5, 4] };
    between(add(count + 1, mean, edge), add(count, mean, edge), () => colour("muted", 0.12));
  }
  if (crowded) {
    // Two lines for the extremes of them all: a hundred shadings would hide each other, and be too slow for a tablet.
    const envelope = (pick, of) => {
      const read = ({ points }) => {
        const numbers = points.filter((point) => point.mean != null).map(of);
        return numbers.length ? pick(...numbers) : null;
      };
      series.push({ read, points: { show: false }, stroke: seriesColour(0, 0.35), width: 1 });
    };
    envelope(Math.max, (p) => p.high);
    envelope(Math.min, (p) => p.low);
  }
  for (let i = count - 1; i >= 0; i--) {
    const points = { show: false, filter: alone, size: 4, fill: seriesColour(i) };
    if (crowded) {
      add(i, mean, { stroke: seriesColour(i, 0.8), width: 1, points });
      continue;
    }
    if (count <= MOST_WITH_U) {
      between(add(i, (p) => p.mean + COVERAGE * p.u, unseen), add(i, (p) => p.mean - COVERAGE * p.u, unseen), seriesColour(i, 0.15));
    }
    // The lowest and the highest sample of each point, so that a peak of one sample shows.
    const thin = { stroke: seriesColour(i, 0.45), width: 1 };
    between(add(i, (p) => p.high, thin), add(i, (p) => p.low, thin), seriesColour(i, 0.35));
    add(i, mean, { stroke: seriesColour(i), width: count > MOST_WITH_U ? 1.5 : 2, dash: seriesDash(i), points });
  }
  return { series, bands };
}
