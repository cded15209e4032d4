// Questions and short notices.

import { button, h } from "./dom.js";
import { sentence } from "./format.js";

/**
 * Opens a form. It stays open, with the reason, while `act` throws. Resolves to whether that was done.
 * `other` is a second way to finish it, as `{label, act}`.
 */
export function ask({ title, body, confirm, act, other, kind = "primary", cautious = false }) {
  const problem = h("p.problem", { role: "alert", hidden: true });
  const submit = confirm && h(`button.${kind}`, { type: "submit" }, confirm);
  const second = other && button(other.label, () => form.reportValidity() && finish(other.act, second));
  const cancel = button(confirm ? "Cancel" : "Close", () => dialog.close(), "plain", { autofocus: cautious });
  const form = h("form", { onsubmit }, h("h2", title), body, problem, h(".actions", cancel, second, submit));
  const dialog = h("dialog", { "aria-label": title }, form);

  function onsubmit(event) {
    event.preventDefault();
    if (submit) finish(act, submit);
  }

  async function finish(work, pressed) {
    pressed.disabled = pressed.ariaBusy = true;
    try {
      await work();
      dialog.close("done");
    } catch (error) {
      Object.assign(problem, { hidden: false, textContent: sentence(error.message) });
      problem.scrollIntoView({ block: "center" });
    } finally {
      pressed.disabled = pressed.ariaBusy = false;
    }
  }

  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    }),
  );
}

export function toast(text, failed = false) {
  const element = h(failed ? "p.toast.failed" : "p.toast", { onclick: () => element.remove() }, text);
  const toasts = document.getElementById("toasts");
  toasts.append(element);
  if (toasts.children.length > 3) toasts.firstChild.remove();
  setTimeout(() => element.remove(), failed ? 15000 : 4000);
}
