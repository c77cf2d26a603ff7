// Alerts as a list, with the forms that acknowledge and shelve them.

import { changed } from "./address.js";
import { h } from "./dom.js";
import { age, clock, day, seconds, utc } from "./format.js";
import { form, typed } from "./forms.js";
import { badge, unitLink } from "./parts.js";

const SHELF_HOURS = [["1 hour", 1], ["4 hours", 4], ["12 hours", 12], ["1 day", 24], ["3 days", 72], ["7 days", 168], ["30 days", 720]];

/** The date is left out for today's. */
export const when = (time, status) => `${day(time) === day(status.now) ? "" : `${day(time)} `}${clock(time, true)}`;

export function alertList(alerts, params, status, { empty, ofOneUnit, readOnly } = {}) {
  if (!alerts.length) return h("p.empty", null, empty);
  return h("ul.alerts", { class: ofOneUnit && "of-one" }, alerts.map((a) => h("li", { "data-key": a.id },
    h("div.what", null, title(a), h("span.under", null, times(a, status))),
    !ofOneUnit && h("div.whose", null, a.unit && unitLink(a.unit, itsHour(a, status)), h(a.unit ? "span.under" : "span.name", null, a.account)),
    h("div.why", null, story(a, status)),
    a.state === "open" && mayAct(status) && !readOnly && h("div.tools", null, actions(a)),
    a.state === "open" && mayAct(status) && !readOnly && params.alert === a.id && acting(a, params.to))));
}

const mayAct = (status) => status.roles.includes("operator");

/** An alert that is over leads to the hour in which it was worst, or else began. */
function itsHour(a, status) {
  const end = (Math.floor(seconds(a.worst?.at ?? a.opened_at) / 3600) + 1) * 3600;
  return { end: a.state === "resolved" && end <= seconds(status.now) ? utc(end) : null };
}

/** The note that was being typed when its alert ended, so that it can be copied elsewhere. */
export function strandedNote({ alert, to }, open) {
  const id = `${to} ${alert}`;
  if (!typed(id, "note") || open.some((a) => a.id === alert)) return null;
  return h("div.act.panel.caution", { "data-key": "stranded" }, "That alert has ended, or left this list, so your note was not saved:",
    h("input", { name: "note", "aria-label": "Note", readonly: true, value: typed(id, "note") }), closing(id, "Discard"));
}

export function shelfList(shelves, status, { ofOneUnit } = {}) {
  return h("ul.alerts", { class: ofOneUnit && "of-one" }, shelves.map(({ id, title, account, unit, owner, shelf }) => h("li", { "data-key": id },
    h("div.what", null, badge("shelved", title), h("span.under", null, `Shelved until ${when(shelf.until, status)}`)),
    !ofOneUnit && h("div.whose", null, unit && unitLink(unit), h(unit ? "span.under" : "span.name", null, account)),
    h("div.why", null, h("strong", null, owner ? `Such alerts do not call ${owner}. They still call the other owners.` : "Such alerts call no one."),
      said(`Shelved at ${when(shelf.at, status)}`, shelf)),
    mayAct(status) && h("div.tools", null, unshelving(id)))));
}

function title(a) {
  if (a.state === "open") return badge(a.shelved ? "shelved" : a.severity, a.title);
  return badge(a.expired ? "unjudged" : "ok", a.title, a.expired ? "◆" : "✓");
}

function times(a, status) {
  const lasted = h("span.unbroken", null, age(seconds(a.resolved_at ?? status.now) - seconds(a.opened_at)));
  if (a.state === "open") return [`Open since ${when(a.opened_at, status)}, for `, lasted];
  return [`From ${when(a.opened_at, status)} to ${when(a.resolved_at, status)}; ${a.expired ? "expired" : "resolved"} after `, lasted];
}

const said = (verb, { by, note }) => h("span.said", null, h("span.soft", null, `${verb}${by ? ` by ${by}` : ""}${note ? ": " : ""}`), note);

function story(a, status) {
  const over = a.state !== "open";
  const worst = over && a.worst && a.worst.summary !== a.summary && `At its worst, ${when(a.worst.at, status)}: ${a.worst.summary}`;
  return [
    a.expired && h("strong", null, `Expired. ${a.expired}`),
    a.action && h("strong", null, a.action),
    worst && h("span", null, worst),
    h(worst ? "span.under" : "span", null, over ? `Last seen: ${a.summary}` : a.summary),
    a.assumes && h("span.under", null, `Projection: assumes ${a.assumes}.`),
    a.acknowledged && said(`Acknowledged at ${when(a.acknowledged.at, status)}`, a.acknowledged),
    a.shelved && said(`${a.shelved.whole_unit ? "Unit shelved" : "Shelved"} until ${when(a.shelved.until, status)}`, a.shelved),
    Object.entries(a.acknowledged_for).map(([owner, each]) => said(`Acknowledged for ${owner} alone`, each)),
  ];
}

function actions(a) {
  const opening = (text, to) => h("a.button", { href: changed({ alert: a.id, to }) }, text);
  if (a.shelved) return null;
  return [opening(a.acknowledged ? "Change note" : "Acknowledge", "acknowledge"), opening("Shelve", "shelve")];
}

const idOf = (id) => h("input", { type: "hidden", name: "id", value: id });
const unshelving = (id) => form("form.unshelve", `unshelve ${id}`, { "data-post": "alerts/unshelve" }, () => [idOf(id), h("button", null, "Unshelve")]);
const closed = () => changed({ alert: null, to: null });
const closing = (id, text) => h("a.button", { href: closed(), "data-escape": true, "data-discard": id }, text);

function acting(a, to) {
  const shelving = to === "shelve";
  const id = `${to} ${a.id}`;
  return form("form.act", id, { "data-post": `alerts/${shelving ? "shelve" : "acknowledge"}`, "data-then": closed() }, (value) => [
    idOf(a.id),
    h("input", {
      name: "note", "aria-label": "Note", maxlength: 1000, required: shelving, autocomplete: "off", value: value("note", shelving ? null : a.acknowledged?.note),
      placeholder: shelving ? "Why, such as the outage ticket" : "What is being done (optional)",
    }),
    shelving && h("select", { name: "hours", "aria-label": "For how long" },
      SHELF_HOURS.map(([text, hours]) => h("option", { value: hours, selected: hours === Number(value("hours")) }, text))),
    shelving && a.unit && h("label", null, h("input", { type: "checkbox", name: "whole_unit", value: "true", checked: value("whole_unit") }), " Every alert of this unit"),
    h("button.primary", null, "Save"),
    closing(id, "Cancel"),
  ]);
}
