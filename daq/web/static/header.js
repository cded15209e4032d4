// The rig's name, the tabs and the theme.

import { button, fill, h, icon, setText } from "./dom.js";
import { horn } from "./horn.js";
import { userBadge } from "./people.js";
import { alarms, standing } from "./quality.js";
import { redraw, store } from "./store.js";

const dark = matchMedia("(prefers-color-scheme: dark)");

export function applyTheme() {
  document.documentElement.dataset.theme = localStorage.theme ?? (dark.matches ? "dark" : "light");
  redraw();
}

function switchTheme() {
  localStorage.theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  applyTheme();
}

dark.addEventListener("change", applyTheme);

export const stationLink = (name) => `#/station/${encodeURIComponent(name)}`;

const MOST_BESIDE = 5; // stations whose tabs share a row with the others

const tab = (href, ...label) => h("a", { href }, label);

/** The first row of tabs, and the second. */
function liveTabs(badge) {
  const { scene, simulator } = store.layout;
  const stations = scene.stations.map((name) => tab(stationLink(name), name));
  const beside = stations.length <= MOST_BESIDE;
  const first = [
    stations.length > 0 && tab("#/", "Overview"),
    beside && stations,
    Object.keys(scene.groups).length > 0 && tab("#/groups", "Groups"),
    tab("#/trends", "Trends"),
    tab("#/alarms", "Alarms", badge),
    tab("#/channels", "Channels"),
    tab("#/runs", "Runs"),
    simulator && tab("#/simulator", "Simulator"),
  ];
  return [first, beside ? [] : stations];
}

export const simulatedBadge = (speed = 1) => h("span.simulated", { title: "No instrument is connected. These numbers certify nothing." },
  speed === 1 ? "Simulated data" : `Simulated data, ${speed}× speed`);

export function header(element) {
  const { live, title, version, scene, speed } = store.layout;
  const badge = h("span.badge", { hidden: true });
  const story = h("span.story");
  const [first, second] = live ? liveTabs(badge) : [[tab("#/runs", "Runs")], []];
  fill(element,
    h("h1", { title: `${scene?.meta.description ?? ""} fluedaq ${version}`.trim() }, h("img", { src: "static/icon.svg", alt: "" }), title),
    h("nav", { "aria-label": "Views" }, first),
    story,
    scene?.meta.simulated && simulatedBadge(speed),
    userBadge(),
    live && horn.element,
    button(icon("theme"), switchTheme, "quiet", { "aria-label": "Switch between light and dark", title: "Light or dark (T)", id: "theme" }),
    second.length > 0 && h("nav.stations", { "aria-label": "Stations" }, second));
  const tabs = [...element.querySelectorAll("nav a")];

  return function update() {
    const here = location.hash.replace("#/compare", "#/runs");
    const current = tabs.find((link) => here === link.hash || here.startsWith(`${link.hash}/`)) ?? tabs[0];
    tabs.forEach((link) => (link.ariaCurrent = link === current ? "page" : null));
    setText(story, store.parts.simulator?.story ?? "");
    const list = alarms().filter(standing);
    setText(badge, String(list.length));
    badge.hidden = !list.length;
    badge.dataset.priority = list[0]?.priority;
    const news = store.lost ? "No connection · " : list.length > 0 && `(${list.length}) `;
    const name = `${news || ""}${title} · fluedaq`;
    if (document.title !== name) document.title = name;
  };
}
