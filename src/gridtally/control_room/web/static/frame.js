// What surrounds every page: the navigation, the clock and the notices.

import { link } from "./address.js";
import { h, show } from "./dom.js";
import { clock, countdown, day, hourEnding, number, seconds, zoneName } from "./format.js";

const SOURCES = { ledger: "Ledger, not live", kafka: "Live", site: "Live", simulator: "Simulated" };

/** A server that has had no data yet does not know the time. */
export const hasClock = (status) => seconds(status.now) > 0;

export function showFrame(page, status, { lost, failure, signedIn }) {
  const tab = (name, ...text) => h("a", { href: link(name), "aria-current": page === name && "page" }, text);
  const count = status?.open_alerts > 0 && h("span.count", { class: !status.unacknowledged_alerts && "in-hand" }, number(status.open_alerts, 0));
  show(document.getElementById("top"),
    h("a.brand", { href: link("fleet") }, h("img", { src: "static/icon.svg", alt: "" }), "gridtally"),
    h("nav", { "aria-label": "Pages" }, tab("fleet", "Fleet"), tab("alerts", "Alerts", count), tab("shift", "Shift"), tab("reserve", "Reserve"), tab("settlement", "Settlement"), tab("inputs", "Inputs")),
    h("div.clock", null, status && hasClock(status) && [
      h("span.source", null, status.frozen ? "Not current" : status.replaying ? "Replaying the past" : SOURCES[status.source]),
      h("span.soft", null, day(status.now)),
      h("time", null, clock(status.now, true)),
      h("span.soft", null, zoneName(status.now)),
      h("strong", null, hourEnding(status.now)),
    ]),
    h("button", { "data-action": "theme" }, isDark() ? "Light" : "Dark"),
    signedIn && h("button", { "data-action": "leave" }, "Sign out"));
  const trouble = lost ? "The server cannot be reached. Trying again." : status?.trouble;
  document.body.classList.toggle("frozen", Boolean(trouble));
  show(document.getElementById("notices"),
    trouble && h("p.notice.trouble", null, `⊘ ${trouble}${status && !hasClock(status) ? "" : " What is shown is not current."}`),
    failure && h("p.notice.grave", null, failure),
    status?.assessment && assessmentNotice(status.assessment),
    page !== "reserve" && status?.running_events.map((event) => eventNotice(event, status)));
}

function assessmentNotice({ until, units_short }) {
  return h("a.notice.grave", { href: link("fleet") },
    `■ Capacity performance is being assessed, at least until ${clock(until)}. Units short: ${number(units_short, 0)}.`);
}

function eventNotice(event, status) {
  const left = seconds(event.level_at) - seconds(status.now);
  return h("a.notice", { href: link("reserve", { event: event.event }) },
    `▲ Reserve event ${event.event} is running. `,
    h("span", { "aria-hidden": "true" }, left > 0 ? `Response is measured in ${countdown(left)}.` : `Hold until ${clock(event.end, true)}.`));
}

const isDark = () => document.documentElement.dataset.theme === "dark";

export function startTheme() {
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  document.documentElement.dataset.theme = localStorage.getItem("theme") ?? preferred;
}

export function switchTheme() {
  localStorage.setItem("theme", isDark() ? "light" : "dark");
  startTheme();
}

export function signInForm(failure) {
  return h("form.panel.sign-in", null,
    h("h1", null, "Sign in"),
    h("label", { for: "token" }, "Access token"),
    h("input", { id: "token", type: "password", required: true, autocomplete: "current-password" }),
    failure && h("p.caution", { role: "alert" }, failure),
    h("button", null, "Sign in"));
}
