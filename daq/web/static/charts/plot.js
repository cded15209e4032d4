// What all charts share: a uPlot that fills its box, in the theme's colours, with our way of writing numbers.

import { fixed } from "../format.js";

export const { uPlot } = globalThis;

const SERIES = 6;
const DASHES = [[], [7, 4], [2, 3]];
const palette = new Map();

/** A colour of the style sheet, as the theme now has it. */
export function colour(name, alpha = 1) {
  const key = `${document.documentElement.dataset.theme} ${name}`;
  if (!palette.has(key)) palette.set(key, getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim());
  const hex = palette.get(key).replace(/^#(.)(.)(.)$/, "#$1$1$2$2$3$3");
  return hex + Math.round(255 * alpha).toString(16).padStart(2, "0");
}

export const seriesColour = (index, alpha) => () => colour(`series-${index % SERIES}`, alpha);
export const seriesDash = (index) => DASHES[Math.floor(index / SERIES) % DASHES.length].map((length) => length * uPlot.pxRatio);

/** The classes that give a legend's swatch the look of the series with this index. */
export const swatchOf = (index) => `swatch.series-${index % SERIES}.dash-${Math.floor(index / SERIES) % DASHES.length}`;

/** The ends of a linear axis that holds `low` to `high`. */
export function padded(low, high) {
  if (!(low <= high)) return [0, 1];
  const size = Math.max(Math.abs(low), Math.abs(high));
  const margin = high - low > Math.max(1e-12, 1e-7 * size) ? 0.08 * (high - low) : size > 1e-12 ? 0.05 * size : 1;
  return [low - margin, high + margin];
}

function decimalLabels(_, ticks, __, ___, step) {
  return ticks.map((tick) => fixed(tick, -Math.floor(Math.log10(step) + 1e-9)));
}

const STEPS = Array.from({ length: 28 }, (_, i) => [1, 2, 5].map((factor) => Number(`${factor}e${i - 14}`))).flat();

function axes({ fontSize, fontFamily }, across, up) {
  const em = parseFloat(fontSize);
  const shared = {
    font: `${Math.round(em)}px ${fontFamily}`, stroke: () => colour("muted"), ticks: { show: false }, gap: 0.45 * em,
    incrs: STEPS, values: decimalLabels,
  };
  const widest = (labels) => Math.max(4, ...(labels ?? []).map((label) => label?.length ?? 0));
  return [
    { ...shared, size: 1.8 * em, space: 5.5 * em, grid: { stroke: () => colour("line", 0.55), width: 1 },
      border: { show: true, stroke: () => colour("edge"), width: 1 }, ...across },
    { ...shared, size: (_, labels) => Math.ceil((0.6 * widest(labels) + 0.8) * em),
      space: (_, __, ___, ____, height) => Math.min(2.8 * em, Math.max(1.3 * em, height / 6)),
      grid: { stroke: () => colour("line"), width: 1 }, ...up },
  ];
}

/** Makes the plot once `box` has a size, keeps it that size, and destroys it when `box` leaves the page. */
export function mount(box, { across, up, ...options }, data, made = () => {}) {
  let plot = null;
  const observer = new ResizeObserver(() => {
    const size = { width: box.clientWidth, height: box.clientHeight };
    if (!box.isConnected) {
      observer.disconnect();
      plot?.destroy();
    } else if (size.width && plot) {
      plot.setSize(size);
    } else if (size.width) {
      const style = getComputedStyle(box);
      const padding = [1.3, 1.4, 0, 0].map((ems) => Math.round(ems * parseFloat(style.fontSize)));
      plot = new uPlot({ ...size, padding, legend: { show: false }, axes: axes(style, across, up), ...options }, data, box);
      made(plot);
    }
  });
  observer.observe(box);
}
