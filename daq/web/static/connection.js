// Keeps the WebSocket open, and says at once when its news is no longer fresh.

import { get } from "./api.js";
import { mergeJournal, store, take } from "./store.js";

const PATIENCE = 3000; // ms; the service speaks twice a second
const PROMPT = 400;
const GIVE_UP = 15000;
const RETRY = 1000;
const DRIFT = 1; // ms a message by which the two clocks may part

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** Calls `changed` after each message, and when the connection is lost. */
export async function connect(changed) {
  for (;;) {
    try {
      await takeUpLayout();
      const ended = await (store.layout.live ? listen(changed) : lookIn(changed));
      if (ended === "reloaded") continue;
    } catch (error) {
      if (error.status) store.stranger = error.status === 401;
      console.info(error.message);
    }
    store.lost = true;
    changed();
    await pause(RETRY);
  }
}

/** Another rig or user gets a page laid out anew. That is no reload of the page, which would silence the horn. */
async function takeUpLayout() {
  const user = await get("api/user");
  const layout = await get("api/layout");
  if (store.layout && layout.version !== store.layout.version) location.reload();
  const identity = (one, who) => JSON.stringify([one?.title, one?.scene?.meta.rig_hash, who]);
  if (identity(layout, user) !== identity(store.layout, store.user)) {
    Object.assign(store, { layout, user, time: 0, frames: {}, parts: {} });
  }
  store.stranger = false;
}

/** The viewer has no news. It is only asked whether it is still there. */
async function lookIn(changed) {
  store.connection += 1;
  for (;;) {
    Object.assign(store, { time: Date.now() / 1000, lost: false });
    changed();
    await pause(PATIENCE);
    await get("api/user");
  }
}

function listen(changed) {
  const address = new URL("api/live", document.baseURI);
  address.protocol = address.protocol.replace("http", "ws");
  const socket = new WebSocket(address);
  return new Promise((resolve) => {
    let quickest = Infinity;
    let timers = [setTimeout(end, GIVE_UP)];
    let told = "{}";

    // The socket stays open for a while, so that a busy tablet can catch up without fetching everything again.
    function doubt() {
      store.lost = true;
      changed();
    }

    function end(why) {
      timers.forEach(clearTimeout);
      removeEventListener("drawn", tellWatched);
      socket.onmessage = socket.onclose = null;
      socket.close();
      resolve(why);
    }

    function tellWatched() {
      const watched = JSON.stringify(Object.fromEntries([...store.watched].map(([source, names]) => [source, [...names]])));
      if (watched === told || socket.readyState !== WebSocket.OPEN) return;
      socket.send(watched);
      told = watched;
    }

    addEventListener("drawn", tellWatched);
    socket.onclose = end;
    socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      if (message.rig_hash !== store.layout.scene.meta.rig_hash) return end("reloaded");
      if (quickest === Infinity) begin(message);
      // Messages that have queued up somewhere would show the past as the present.
      const travel = performance.now() - 1000 * message.sent;
      quickest = Math.min(quickest + DRIFT, travel);
      take(message);
      if (travel - quickest > PATIENCE) return;
      timers.forEach(clearTimeout);
      timers = [setTimeout(doubt, PATIENCE), setTimeout(end, GIVE_UP)];
      store.lost = false;
      // Of several messages that have waited, only the last is drawn.
      if (travel - quickest < PROMPT) changed();
      else timers.push(setTimeout(changed));
    };
  });
}

function begin(message) {
  store.tails.clear();
  store.connection += 1;
  const days = message.parts.run?.start < message.time - 86400 ? 2 : 1;
  get("api/journal", { start: message.time - days * 86400 }).then(
    ({ entries }) => (store.journal = mergeJournal(entries, store.journal)),
    (error) => console.info(error.message),
  );
}
