// Alerts as a list, with the forms that acknowledge and shelve them.

import { changed } from "./address.js";
import { h } from "./dom.js";
import { age, clock, day, seconds } from "./format.js";
import { badge, unitLink } from "./parts.js";

const SHELF_HOURS = [["1 hour", 1], ["4 hours", 4], ["12 hours", 12], ["1 day", 24], ["3 days", 72], ["7 days", 168], ["30 days", 720]];

/** The date is left out for today's. */
export const when = (time, status) => `${day(time) === day(status.now) ? "" : `${day(time)} `}${clock(time, true)}`;

export function alertList(alerts, params, status, { empty, ofOneUnit, readOnly } = {}) {
  if (!alerts.length) return h("p.empty", null, empty);
  return h("ul.alerts", { class: ofOneUnit && "of-one" }, alerts.map((a) => h("li", { "data-key": a.id },
    h("div.what", null, title(a), h("span.under", null, times(a, status))),
    !ofOneUnit && h("div.whose", null, a.unit && unitLink(a.unit), h(a.unit ? "span.under" : "span.name", null, a.account)),
    h("div.why", null, story(a, status)),
    a.state === "open" && !readOnly && h("div.tools", null, actions(a)),
    a.state === "open" && !readOnly && params.alert === a.id && form(a, params.to))));
}

function title(a) {
  if (a.state === "open") return badge(a.shelved ? "shelved" : a.severity, a.title);
  return badge(a.expired ? "unjudged" : "ok", a.title, a.expired ? "⌛" : "✓");
}

function times(a, status) {
  const lasted = age(seconds(a.resolved_at ?? status.now) - seconds(a.opened_at));
  if (a.state === "open") return `Open since ${when(a.opened_at, status)}, for ${lasted}`;
  return `Opened ${when(a.opened_at, status)}; ${a.expired ? "expired" : "resolved"} after ${lasted}`;
}

function story(a, status) {
  const said = (verb, { by, note }) => h("span.said", null, h("span.soft", null, `${verb}${by ? ` by ${by}` : ""}${note ? ": " : ""}`), note);
  return [
    a.expired && h("strong", null, `Expired. ${a.expired}`),
    a.action && h("strong", null, a.action),
    h("span", null, a.state === "open" ? a.summary : `Last seen: ${a.summary}`),
    a.assumes && h("span.under", null, `Projection: assumes ${a.assumes}.`),
    a.acknowledged && said(`Acknowledged at ${when(a.acknowledged.at, status)}`, a.acknowledged),
    a.shelved && said(`${a.shelved.whole_unit ? "Unit shelved" : "Shelved"} until ${when(a.shelved.until, status)}`, a.shelved),
  ];
}

function actions(a) {
  const opening = (text, to) => h("a.button", { href: changed({ alert: a.id, to }) }, text);
  if (a.shelved) return h("form", { "data-post": "alerts/unshelve" }, idOf(a), h("button", null, "Unshelve"));
  return [opening(a.acknowledged ? "Change note" : "Acknowledge", "acknowledge"), opening("Shelve", "shelve")];
}

const idOf = (a) => h("input", { type: "hidden", name: "id", value: a.id });

function form(a, to) {
  const shelving = to === "shelve";
  const closed = changed({ alert: null, to: null });
  return h("form.act", { "data-key": to, "data-post": `alerts/${shelving ? "shelve" : "acknowledge"}`, "data-then": closed, "data-typed": true },
    idOf(a),
    h("input", {
      name: "note", "aria-label": "Note", maxlength: 1000, required: shelving, autocomplete: "off", value: shelving ? null : a.acknowledged?.note,
      placeholder: shelving ? "Why, such as the outage ticket" : "What is being done (optional)",
    }),
    shelving && h("select", { name: "hours", "aria-label": "For how long" }, SHELF_HOURS.map(([text, hours]) => h("option", { value: hours }, text))),
    shelving && a.unit && h("label", null, h("input", { type: "checkbox", name: "whole_unit", value: "true" }), " Every alert of this unit"),
    h("button.primary", null, "Save"),
    h("a.button", { href: closed, "data-escape": true }, "Cancel"),
    h("output.caution", { role: "alert" }));
}
