// What the service has told us. Views read it, and are updated after each message.

const MOST_POINTS = 2400;
export const MOST_ENTRIES = 5000;

export const store = {
  layout: null,
  /** `name` is null where nobody logs in. */
  user: null,
  /** Whether the service wants a login first. */
  stranger: false,
  /** The service's clock in Unix seconds. The browser's own clock is never shown. */
  time: 0,
  started: 0,
  frames: {},
  parts: {},
  /** By source: the names of the values that this view draws. */
  watched: new Map(),
  /** By source, then value: the points that have come in live. */
  tails: new Map(),
  /** Events and changes of alarms, oldest first. */
  journal: [],
  lost: false,
  /** Counts connections, because what happened between two has to be fetched. */
  connection: 0,
};

export const redraw = () => dispatchEvent(new Event("redraw"));

export const sourceOf = (name) => store.layout.scene.meta.sources[name];

export const summaryOf = (station) => store.parts[`summary.${station}`];

/** Asks for a value's live points, until the view changes. */
export function watch({ source, name }) {
  if (!store.watched.has(source)) store.watched.set(source, new Set());
  store.watched.get(source).add(name);
}

/** A trend as it is sent, in columns, turned into points by name. `width` is the seconds that a point stands for. */
export function pointsOf({ time, values, width }) {
  const points = ({ low, mean, high, u, flags }) =>
    time.map((t, i) => ({ t, width, low: low[i], mean: mean[i], high: high[i], u: u[i], flags: flags[i] }));
  return new Map(Object.entries(values).map(([name, columns]) => [name, points(columns)]));
}

export function mergeJournal(...lists) {
  const key = (entry) => `${entry.time} ${entry.alarm ?? entry.event} ${entry.state ?? entry.text}`;
  const unique = new Map(lists.flat().map((entry) => [key(entry), entry]));
  return [...unique.values()].sort((a, b) => a.time - b.time).slice(-MOST_ENTRIES);
}

/** The run that stopped last, if that was at most `within` seconds ago. */
export function lastRun(within = Infinity) {
  const stop = store.journal.findLast((entry) => entry.event === "stop" && !entry.station);
  if (!stop || store.time - stop.time > within) return null;
  return { id: stop.run, start: stop.time - stop.elapsed, stop: stop.time };
}

/** Only a value that keeps coming may have a tail. Another's would have holes that were never in the data. */
function keepsComing(source, name) {
  const charts = store.parts[`view.${source}`]?.charts ?? [];
  return store.watched.get(source)?.has(name) || charts.some(({ values, band }) => values.includes(name) || band?.includes(name));
}

function extendTails(source, trend) {
  if (!store.tails.has(source)) store.tails.set(source, new Map());
  const tails = store.tails.get(source);
  for (const [name, points] of pointsOf(trend)) {
    if (!tails.has(name)) tails.set(name, []);
    const tail = tails.get(name);
    tail.push(...points);
    if (tail.length > MOST_POINTS) tail.splice(0, MOST_POINTS / 2);
  }
}

export function take(message) {
  Object.assign(store, { time: message.time, started: message.started, frames: message.frames });
  Object.assign(store.parts, message.parts);
  for (const { trends, journal } of message.updates) {
    if (journal.length) store.journal = mergeJournal(store.journal, journal);
    for (const [source, trend] of Object.entries(trends)) extendTails(source, trend);
  }
  for (const [source, tails] of store.tails) {
    for (const name of tails.keys()) if (!keepsComing(source, name)) tails.delete(name);
  }
}
