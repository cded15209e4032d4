// Starts the page, and shows the view that the address names.

import { bar } from "./bar.js";
import { connect } from "./connection.js";
import { fill, h } from "./dom.js";
import { timeOfDay } from "./format.js";
import { applyTheme, header } from "./header.js";
import { horn } from "./horn.js";
import { notices } from "./notices.js";
import { loginForm } from "./people.js";
import { store } from "./store.js";
import { alarmsView } from "./views/alarms.js";
import { channelsView } from "./views/channels.js";
import { compareView } from "./views/compare.js";
import { groupsView } from "./views/groups.js";
import { overview } from "./views/overview.js";
import { trendsView } from "./views/picks.js";
import { runView } from "./views/run.js";
import { runsView } from "./views/runs.js";
import { simulatorView } from "./views/simulator.js";
import { stationView } from "./views/station.js";

const part = (id) => document.getElementById(id);
let laidOut = null;
let frame = [];
let view = null;
let shown = null;

/** A view is `{element, update}`. */
function route() {
  const [, name, ...rest] = location.hash.split("/").map((piece) => [...new URLSearchParams(piece).keys()][0]);
  if (name === "runs" && rest[0]) return runView(...rest);
  if (name === "compare") return compareView(rest);
  if (name === "runs" || !store.layout.live) return runsView();
  const { scene, simulator } = store.layout;
  if (name === "station" && scene.stations.includes(rest[0])) return stationView(rest[0]);
  if (name === "alarms") return alarmsView();
  if (name === "trends") return trendsView();
  if (name === "simulator" && simulator) return simulatorView();
  if (name === "channels") return channelsView();
  if (name !== "groups" && scene.stations.length) return overview();
  return Object.keys(scene.groups).length ? groupsView() : channelsView();
}

function showLoss(title, text) {
  document.body.classList.toggle("lost", Boolean(title));
  part("lost").hidden = !title;
  if (title && part("lost").textContent !== title + text) fill(part("lost"), h("strong", title), h("span", text));
}

function layOut() {
  const { live } = store.layout;
  frame = [header(part("top"))];
  if (live) frame.push(bar(part("bar")), notices(part("notices")));
  part("bar").hidden = !live;
  laidOut = store.layout;
  shown = null;
}

function draw() {
  if (laidOut !== store.layout) layOut();
  frame.forEach((update) => update());
  // A station may change what it shows. Its limits may move without the view being built again.
  const views = store.layout.scene?.stations.map((name) => store.parts[`view.${name}`]);
  const wanted = JSON.stringify([location.hash, views], (key, value) => (["limits", "buttons"].includes(key) ? undefined : value));
  if (wanted !== shown) {
    store.watched.clear();
    view = route();
    fill(part("view"), view.element).scrollTop = 0;
    shown = wanted;
  }
  view.update();
  dispatchEvent(new Event("drawn"));
}

/** Takes the whole screen, so that nothing of the test shows without a login. */
function showLogin(wanted) {
  const login = part("login");
  if (wanted === !login.hidden) return;
  part("page").hidden = wanted;
  login.hidden = !wanted;
  fill(login, wanted && loginForm()).querySelector("input")?.focus();
  if (wanted) document.querySelectorAll("dialog").forEach((dialog) => dialog.close());
}

function update() {
  horn.update();
  showLogin(store.stranger);
  if (store.stranger) return showLoss(null);
  try {
    if (store.time) draw();
  } catch (error) {
    showLoss("The page has failed", "What it shows may be old. Reload it; the measurement goes on.");
    return console.error(error);
  }
  const since = store.time && store.layout.live ? `Everything here is frozen as it was at ${timeOfDay(store.time)}. ` : "";
  showLoss(store.lost && "No connection to the service", `${since}Trying again…`);
}

function shortcut(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("input, textarea, select, dialog")) return;
  const key = event.key.toLowerCase();
  const target = { m: part("mark"), t: part("theme") }[key] ?? document.querySelectorAll("nav a")[key - 1];
  if (key === "a") part("acknowledge")?.focus();
  if (!target || store.stranger) return;
  event.preventDefault();
  target.click();
}

/** Browsers grant this on loopback and over HTTPS. */
function stayAwake() {
  if (!document.hidden) navigator.wakeLock?.request("screen").catch(() => {});
}

applyTheme();
addEventListener("hashchange", update);
addEventListener("redraw", update);
addEventListener("keydown", shortcut);
document.addEventListener("visibilitychange", update);
document.addEventListener("visibilitychange", stayAwake);
stayAwake();
connect(update);
