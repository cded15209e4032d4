// Logging in and out, and what the user's role allows. The service checks again; the page only spares a refusal.

import { request } from "./api.js";
import { button, field, h } from "./dom.js";
import { sentence } from "./format.js";
import { store } from "./store.js";

const ROLES = ["view", "operate", "authorise"];

/** Switches a button off for a user whose role is lower, and says why. */
export function needing(role, element) {
  if (ROLES.indexOf(store.user.role) >= ROLES.indexOf(role)) return element;
  return Object.assign(element, { disabled: true, title: `This needs the role ${role}. Yours is ${store.user.role}.` });
}

/** A button that gives a command. */
export const commandButton = (...parts) => needing("operate", button(...parts));

export function loginForm() {
  const name = h("input", { required: true, autofocus: true, autocomplete: "username", autocapitalize: "none" });
  const secret = h("input", { required: true, type: "password", autocomplete: "current-password" });
  const problem = h("p.problem", { role: "alert", hidden: true });
  const submit = h("button.primary.large", "Log in");

  async function onsubmit(event) {
    event.preventDefault();
    submit.disabled = true;
    try {
      await request("api/login", { method: "POST", body: JSON.stringify({ name: name.value, secret: secret.value }) });
    } catch (error) {
      Object.assign(problem, { hidden: false, textContent: sentence(error.message) });
      submit.disabled = false;
    }
    secret.value = "";
  }

  return h("form.card", { onsubmit },
    h("h1", h("img", { src: "static/icon.svg", alt: "" }), "fluedaq"),
    store.layout && h("p.muted", "Your login has ended, as it does when the service starts again. Nothing is shown until you log in."),
    field("Name", name), field("Secret", secret), problem, submit);
}

export function userBadge() {
  const { name, role } = store.user;
  const logOut = () => request("api/logout", { method: "POST" }).finally(() => location.reload());
  return name != null && h("span.user", h("span", { title: `Role: ${role}` }, name), button("Log out", logOut, "small"));
}
