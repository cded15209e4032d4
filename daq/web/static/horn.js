// Sounds while an alarm waits to be acknowledged or the connection is lost, if the operator has switched it on.

import { button, fill, icon } from "./dom.js";
import { alarms } from "./quality.js";
import { store } from "./store.js";

const EVERY = 2; // seconds
const BEEPS = { high: 3, medium: 2, low: 1 };

function makeHorn() {
  let [audio, next] = [null, 0];
  // Browsers allow sound only after a click, so the horn starts off, and never claims to be on when it is not.
  const element = button(icon("silent"), () => {
    audio?.close();
    [audio, next] = [audio ? null : new AudioContext(), 0];
    fill(element, icon(audio ? "horn" : "silent")).setAttribute("aria-pressed", Boolean(audio));
    if (audio) beep(1);
  }, "quiet", { "aria-label": "Sound alarms", "aria-pressed": "false", title: "Sound alarms" });

  function beep(times) {
    const volume = new GainNode(audio, { gain: 0.3 });
    volume.connect(audio.destination);
    for (let i = 0; i < times; i++) {
      const tone = new OscillatorNode(audio, { frequency: 880 });
      tone.connect(volume);
      tone.start(audio.currentTime + 0.25 * i);
      tone.stop(audio.currentTime + 0.25 * i + 0.15);
    }
    next = audio.currentTime + EVERY;
  }

  function update() {
    const priority = store.lost ? "low" : alarms().find((alarm) => alarm.state === "unacknowledged")?.priority;
    if (audio && priority && audio.currentTime >= next) beep(BEEPS[priority]);
  }

  return { element, update };
}

/** There is one for the page's whole life, so that it stays on when the rig is reloaded. */
export const horn = makeHorn();
