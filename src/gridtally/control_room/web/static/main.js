// Keeps the page in step with the address bar and with the server.

import { changed, here } from "./address.js";
import { forget, get, Refusal, url } from "./api.js";
import { h, show } from "./dom.js";
import { discard, remember, send } from "./forms.js";
import { hasClock, showFrame, signInForm, startTheme, switchTheme } from "./frame.js";
import { picked, refuseFuture } from "./hour_picker.js";
import * as alerts from "./pages/alerts.js";
import * as fleet from "./pages/fleet.js";
import * as inputs from "./pages/inputs.js";
import * as reserve from "./pages/reserve.js";
import * as settlement from "./pages/settlement.js";
import * as shift from "./pages/shift.js";
import * as unit from "./pages/unit.js";

const PAGES = new Map(Object.entries({ fleet, unit, reserve, settlement, alerts, shift, inputs }));
const REFRESH_MS = 900;
const SILENCE_MS = 8000;
const RETRY_MS = 1000;

const main = document.getElementById("page");
let status = null;
let lost = false;
let signedOut = false;
let roles = [];
let failure = null;
let stream = null;
let watchdog = null;
/** The page that is on the screen: { address, page, params, data or error, version }. */
let shown = null;
let loading = null;

function draw() {
  const current = status && { ...status, roles, frozen: lost || Boolean(status.trouble) };
  showFrame(here().page, current, { lost, failure, signedIn: !signedOut && localStorage.getItem("signed-in") });
  if (signedOut) return;
  if (status && !hasClock(status)) return show(main, h("p.panel.empty", null, "Waiting for the first data."));
  if (!shown) return;
  const { page, params, data, error } = shown;
  document.title = `${status.open_alerts ? `(${status.open_alerts}) ` : ""}${page.title(params)} · gridtally`;
  const content = error ? h("p.panel.empty", { role: "alert" }, error) : page.render(data, params, current);
  show(main, h("div.stack", { "data-key": page.title({}) }, content));
}

async function refresh() {
  const address = location.hash;
  if (!status || !hasClock(status) || signedOut || loading?.address === address) return;
  const { page: name, params } = here();
  const next = { address, page: PAGES.get(name) ?? fleet, params, version: status.version };
  loading = next;
  const moved = shown?.address !== address;
  main.setAttribute("aria-busy", moved);
  try {
    next.data = await next.page.load(params, status);
  } catch (error) {
    if (error.status === 401) return askForToken();
    if (error instanceof TypeError || error instanceof DOMException) {
      loading = null;
      return lose();
    }
    next.error = error instanceof Refusal ? error.message : "This address is not valid.";
  }
  if (loading !== next) return;
  const before = shown;
  shown = next;
  draw();
  main.setAttribute("aria-busy", false);
  if (moved) placeFocus(before);
  setTimeout(() => {
    if (loading !== next) return;
    loading = null;
    if (status?.version !== next.version || (next.data?.polls && !document.hidden)) refresh();
  }, REFRESH_MS);
}

function placeFocus(before) {
  if (before && before.page !== shown.page) scrollTo(0, 0);
  if (document.activeElement.matches("input, select")) return;
  if (shown.params.alert && main.querySelector("form.act")) return main.querySelector("form.act [name=note]").focus();
  const isOpening = before?.data?.explained?.request.time !== shown.data?.explained?.request.time;
  const target = (isOpening && main.querySelector("aside")) || (before && document.activeElement === document.body && main);
  if (target) target.focus({ preventScroll: true });
}

function heard(fresh) {
  const isNew = lost || fresh.version !== shown?.version;
  const redraw = lost || fresh.trouble !== status?.trouble;
  if (lost) {
    forget(); // a server that has restarted counts its versions from the start
    loading = null;
  }
  status = fresh;
  lost = false;
  clearTimeout(watchdog);
  watchdog = setTimeout(lose, SILENCE_MS);
  if (redraw || !isNew) draw();
  if (isNew) refresh();
}

function hangUp() {
  stream?.close();
  clearTimeout(watchdog);
}

function lose() {
  hangUp();
  lost = true;
  watchdog = setTimeout(connect, RETRY_MS);
  draw();
}

async function connect() {
  hangUp();
  // A browser allows six connections to a server, so a tab that is out of sight gives up its own.
  if (document.hidden && status) return;
  try {
    const [fresh, held] = await Promise.all([get("status"), get("session")]);
    roles = held;
    heard(fresh);
  } catch (error) {
    return error.status === 401 ? askForToken() : lose();
  }
  stream?.close();
  stream = new EventSource(url("stream"));
  stream.addEventListener("status", (event) => heard(JSON.parse(event.data)));
  stream.addEventListener("alert", (event) => {
    const alert = JSON.parse(event.data);
    document.getElementById("spoken").textContent = `${alert.unit || alert.account}: ${alert.title}, ${alert.expired ? "expired" : alert.shelved ? "shelved" : alert.state}`;
  });
  stream.onerror = lose;
}

function askForToken(refusal) {
  hangUp();
  forget();
  [status, shown, loading, lost, signedOut] = [null, null, null, false, true];
  draw();
  show(main, signInForm(refusal));
  main.setAttribute("aria-busy", false);
  document.getElementById("token").focus();
}

function signInFailure(reply) {
  if (reply?.status === 401) return "That token is not accepted.";
  return reply ? `The server answered ${reply.status}. Try again.` : "The server cannot be reached. Try again when it is back.";
}

// Windows share one cookie, so when it changes the others must drop what they show.
addEventListener("storage", ({ key }) => key === "signed-in" && location.reload());

/** Sends a form, and shows the page again with what that changed. */
async function post(form) {
  const reply = await send(form, url(form.dataset.post));
  if (reply?.status === 401) return askForToken();
  if (!reply?.ok) return draw();
  forget();
  loading = null;
  if (form.dataset.then) location.replace(form.dataset.then);
  refresh();
}

document.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (event.target.dataset.post) return post(event.target);
  if (!event.target.matches(".sign-in")) return;
  const headers = { Authorization: `Bearer ${document.getElementById("token").value.trim()}` };
  const reply = await fetch(url("session"), { method: "POST", headers }).catch(() => null);
  if (!reply?.ok) return askForToken(signInFailure(reply));
  localStorage.setItem("signed-in", Date.now());
  signedOut = false;
  connect();
});

document.addEventListener("click", async ({ target }) => {
  if (target.dataset.action === "theme") {
    switchTheme();
    draw();
  } else if (target.dataset.discard) {
    discard(target.dataset.discard);
  } else if (target.dataset.action === "leave") {
    const reply = await fetch(url("session"), { method: "DELETE" }).catch(() => null);
    if (!reply?.ok) {
      failure = `You are still signed in: ${reply ? `the server answered ${reply.status}` : "the server cannot be reached"}. Try again.`;
      return draw();
    }
    localStorage.removeItem("signed-in");
    location.reload();
  }
});

document.addEventListener("input", ({ target }) => {
  remember(target);
  if (target.dataset.param) location.replace(changed({ [target.dataset.param]: target.value, offset: null }));
  const hour = target.form?.matches(".picker") && picked(target.form);
  if (hour) location.replace(changed(hour));
  else if (target.form?.matches(".picker")) refuseFuture(target);
});

// A date that was never taken must not stay over another day's figures.
document.addEventListener("focusout", ({ target }) => {
  if (target.matches(".picker [type=date], [data-edge]") && !target.validity.valid) target.value = target.defaultValue;
});

/** As a click would, but what was typed is kept. */
const follow = (link) => link && (location.hash = link.hash);

const MOVES = { ArrowDown: 1, ArrowUp: -1 };

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") return follow(main.querySelector("[data-escape]"));
  if (event.target.matches("input, select") || event.ctrlKey || event.metaKey || event.altKey) return;
  const row = event.target.closest("tbody tr");
  const next =
    (event.key === "/" && main.querySelector("[type=search]")) ||
    (row && MOVES[event.key] && row.parentNode.children[row.sectionRowIndex + MOVES[event.key]]?.querySelector("a"));
  if (next) {
    event.preventDefault();
    next.focus();
  }
});

document.addEventListener("visibilitychange", () => {
  hangUp();
  if (document.hidden || signedOut) return;
  forget();
  shown &&= { ...shown, version: null };
  connect();
});

addEventListener("hashchange", refresh);
startTheme();
draw();
connect();
