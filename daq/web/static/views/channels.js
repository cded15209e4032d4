// For commissioning: each device's health, and every channel raw and scaled, with zero and span.

import { get } from "../api.js";
import { linesIn } from "../charts/feed.js";
import { periodBar, present } from "../charts/period.js";
import { trend } from "../charts/trend.js";
import { button, card, fill, h, icon, region, setText, table, tick, together } from "../dom.js";
import { commandDialog } from "../forms.js";
import { fixed, matches, measured, moment, NO_VALUE, number, plain, unit } from "../format.js";
import { pager } from "../pager.js";
import { commandButton } from "../people.js";
import { reading } from "../quality.js";
import { valuesOf } from "../scene.js";
import { sourceOf, store } from "../store.js";

const PAGE = 50;
const EVERY = 900; // ms

function devices(health) {
  const rows = Object.entries(health).map(([name, device]) => h("tr", { "data-level": device.connected ? "good" : "missing" },
    h("td.name", name), h("td", [sourceOf(name).driver, device.identity].filter(Boolean).join(" · ")),
    h("td.value.brief", h("span.priority", icon(device.connected ? "sound" : "high"), device.connected ? "Answering" : "Not answering")),
    h("td.number", `${number(device.rate, 3)} of ${plain(store.layout.rates[name])}`),
    [device.scans, device.missed, device.errors].map((figure) => h("td.number", plain(figure))),
    h("td.why", device.last_error ?? "")));
  return table(["Device", "Driver", "State", "Rate [Hz]>", "Scans>", "Missed>", "Errors>", "Last error"], rows);
}

function channelRow(name, showTrend) {
  const about = valuesOf().get(name);
  const { source: device, description } = about;
  const { raw_unit, location, zeroable, saturates } = store.layout.channels[name];
  const [raw, value, spread, why] = [h("td.number"), h("td.number.value"), h("td.number"), h("td.why")];
  const command = (verb, label, title) => commandButton(`${label}…`, () =>
    commandDialog(store.layout.commands[verb], { command: verb, channel: name }, { title, confirm: label }), "small");
  const forget = command("unzero", "Reset", `Forget the zero and span of ${name}`);
  const element = h("tr", { "data-channel": name },
    h("td", button(name, showTrend, "link.name", { title: "Show its trend" }), description !== name && h("small", description)),
    h("td", device, h("small", location)), raw, h("td.muted", unit(raw_unit)), value, spread, h("td.muted", unit(about.unit)), why,
    h("td", zeroable && h(".actions", forget, command("zero", "Zero", `Take the present reading of ${name} as its zero`),
      command("span", "Span", `Take the present reading of ${name} as its span`))));

  function update({ frames, zeros }) {
    const now = reading(about, frames[device] ?? null);
    const [text, u] = measured(now.value, now.u);
    const signal = frames[device]?.raw[name];
    const taken = Object.entries(zeros[name] ?? {}).map(([kind, when]) => `${kind === "zero" ? "Zeroed" : "Spanned"} ${moment(when, store.time)}.`);
    setText(raw, signal == null ? NO_VALUE : Math.abs(signal) < 1 ? fixed(signal, 5) : number(signal, 5));
    setText(value, text);
    setText(spread, u);
    setText(why, [now.reason, ...taken].join(" ").trim());
    forget.hidden = !taken.length;
    element.dataset.level = saturates && now.flags.join() === "over_range" ? "idle" : now.level;
  }

  return { element, update };
}

export function channelsView() {
  const all = Object.keys(store.layout.channels).map((name) => valuesOf().get(name));
  let rows = [];
  let chart = null;
  let asked = -Infinity;
  let latest = { frames: {}, zeros: {} };
  const pages = pager(PAGE);
  const search = h("input", { type: "search", placeholder: "Find a channel", "aria-label": "Find a channel", oninput: pages.rewind });
  const onlyFlagged = h("input", { type: "checkbox", onchange: pages.rewind });
  const health = h("div");
  const list = h("div");
  const plot = h("section.card", { hidden: true });

  function closeTrend() {
    chart = null;
    plot.hidden = true;
  }

  function showTrend(name) {
    const value = valuesOf().get(name);
    const title = value.description === name ? name : `${name}: ${value.description}`;
    const parts = [periodBar(present), trend(present, { title, lines: [linesIn(present)(value)] })];
    parts[0].element.append(h(".actions", button("Close", closeTrend)));
    chart = together(fill(plot, parts.map((part) => part.element)), parts);
    plot.hidden = false;
    plot.scrollIntoView({ block: "nearest" });
    update();
  }

  const showHealth = region(health, devices);
  const showList = region(list, (names) => {
    rows = names.map((name) => channelRow(name, () => showTrend(name)));
    const headings = ["Channel", "Input", "Raw>", "", "Value>", "U, k = 2>", "", "Remark", ""];
    return rows.length ? table(headings, rows.map((row) => row.element)) : h("p.empty", "No channel matches.");
  });

  async function poll() {
    if (document.hidden || store.lost || performance.now() - asked < EVERY) return;
    asked = Infinity;
    latest = await get("api/channels").catch(() => latest);
    asked = performance.now();
    update();
  }

  function update() {
    const flagged = new Set(store.parts.flagged);
    const found = all.filter(({ name, source, description }) =>
      matches(`${name} ${source} ${description}`, search.value) && (!onlyFlagged.checked || flagged.has(name)));
    showHealth(store.parts.health);
    showList(pages.page(found).map(({ name }) => name));
    rows.forEach((row) => row.update(latest));
    chart?.update();
    poll();
  }

  const filters = h("header.heading", h("h2", "Channels"), search, tick("Only flagged", onlyFlagged), pages.element);
  return { element: h(".stack", card("Devices", health), plot, h("section.card", filters, list)), update };
}
