// Requests to the service. A refusal becomes an Error with the service's own sentence.

import { ask, toast } from "./dialogs.js";
import { field, h } from "./dom.js";
import { sentence, units } from "./format.js";
import { store } from "./store.js";

const ANSWER_WITHIN = 10000;

export async function request(path, options, silence = "The service does not answer.") {
  const response = await fetch(path, options).catch(() => Promise.reject(new Error(silence)));
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw Object.assign(new Error(body.error ?? `The service answered ${response.status}.`), { status: response.status });
}

function address(path, query) {
  const search = new URLSearchParams(query).toString();
  return search ? `${path}?${search}` : path;
}

export async function get(path, query = {}) {
  return (await request(address(path, query))).json();
}

/** `within` is in milliseconds. */
export async function post(path, body, within = ANSWER_WITHIN) {
  if (store.user.needs_token && !sessionStorage.token) await askForToken();
  const headers = { "Content-Type": "application/json", "X-Fluedaq-Route": "dashboard" };
  if (sessionStorage.token) headers.Authorization = `Bearer ${sessionStorage.token}`;
  const options = { method: "POST", headers, body: JSON.stringify(body), signal: AbortSignal.timeout(within) };
  try {
    const silence = "The service did not answer. See in the journal whether this was carried out.";
    return await (await request(path, options, silence)).json();
  } catch (error) {
    if (error.status === 401) sessionStorage.removeItem("token");
    throw error;
  }
}

async function askForToken() {
  const input = h("input", { type: "password", required: true, pattern: "[ -~]+", autocomplete: "current-password" });
  const given = await ask({
    title: "Commands need the token",
    body: field("Token", input, "This tab keeps it until it is closed."),
    confirm: "Continue",
    act: () => (sessionStorage.token = input.value.trim()),
  });
  if (!given) throw new Error("Nothing was sent, because there is no token.");
}

export async function send(body, path = "api/commands") {
  toast(units((await post(path, body)).text));
}

/** For a button: a refusal is shown, not thrown. */
export const attempt = (body, path) => send(body, path).catch((error) => toast(sentence(error.message), true));

export async function download(path, query = {}) {
  const response = await request(address(path, query));
  const name = /filename="(.+?)"/.exec(response.headers.get("Content-Disposition"))[1];
  const href = URL.createObjectURL(await response.blob());
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
