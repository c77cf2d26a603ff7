// Pieces that several pages use.

import { changed, link } from "./address.js";
import { url } from "./api.js";
import { h } from "./dom.js";
import { dollars, number, UNKNOWN, words } from "./format.js";

/** Each state has a shape and a word of its own, so that colour is never the only sign. */
export const STATES = {
  stale: ["⊘", "Stale"],
  critical: ["■", "Critical"],
  warning: ["▲", "Warning"],
  unjudged: ["?", "Not judged"],
  ok: ["✓", "OK"],
  shelved: ["‖", "Shelved"],
  idle: ["○", "Idle"],
};

export function badge(state, text = STATES[state][1], sign = STATES[state][0]) {
  return h("span.badge", { class: state }, h("span", { "aria-hidden": "true" }, sign), text);
}

/** While the feed or the server is lost, nothing may be called healthy. */
export const stateBadge = (state, status) => (status.frozen && state === "ok" ? badge("stale", "Unknown") : badge(state));

export const projection = (title) => h("abbr.projection", { title }, "proj.");

export const download = (route, params) =>
  h("a.button", { href: url(route, { ...params, format: "csv" }), download: true }, "Download CSV");

export function panel(title, tools, ...content) {
  return h("section.panel", null, h("div.bar", null, h("h2", null, title), h("div.tools", null, tools)), content);
}

export function tile(label, value, note, attributes) {
  const content = [h("span.label", null, label), h("span.value", null, value), h("span.note", null, note)];
  return h(attributes?.href ? "a.tile" : "div.tile", attributes, content);
}

/** `columns` are [heading, row => cell, class]. */
export function table(columns, rows, { key, rowClass, empty = "Nothing to show.", foot } = {}) {
  if (!rows.length) return h("p.empty", null, empty);
  const cells = (row) => columns.map(([heading, cell, kind]) => h("td", { class: kind, "data-label": [heading].flat()[0] }, cell(row)));
  return h("div.scroll", null, h("table", null,
    h("thead", null, h("tr", null, columns.map(([heading, , kind]) => h("th", { scope: "col", class: kind }, heading)))),
    h("tbody", null, rows.map((row) => h("tr", { "data-key": key?.(row), class: rowClass?.(row) }, cells(row)))),
    foot && h("tfoot", null, h("tr", null, cells(foot)))));
}

export function step(text, changes, enabled = true, label = null) {
  return enabled ? h("a.button", { href: changed(changes), "aria-label": label }, text) : h("span.button.off", null, text);
}

export function pager({ offset, total, items, more }, size, param = "offset") {
  if (total <= size && !offset) return null;
  return h("nav.pager", { "aria-label": "Pages" },
    `${number(Math.min(offset + 1, total), 0)}–${number(offset + items.length, 0)} of ${more ? "more than " : ""}${number(total, 0)}`,
    step("Previous", { [param]: Math.max(offset - size, 0) || null }, offset > 0),
    step("Next", { [param]: offset + size }, offset + size < total));
}

/** `options` are [text, whether it is chosen, the parameters that choose it]. */
export function tabs(label, options) {
  return h("nav.tabs", { "aria-label": label },
    options.map(([text, chosen, changes]) => h("a", { href: changed(changes), "aria-current": chosen && "true" }, text)));
}

export function select(param, all, options, chosen) {
  const listed = chosen && !options.includes(chosen) ? [chosen, ...options] : options;
  return h("select", { "data-param": param, "aria-label": words(param) },
    h("option", { value: "" }, all),
    listed.map((option) => h("option", { value: option, selected: option === chosen }, option)));
}

export const unitLink = (unit, params) => h("a.name", { href: link("unit", { unit, ...params }), title: unit }, unit);

export const standing = (status, text = words(status)) => h("span.standing", { class: status }, text);

/** Deviation so far, solid; its projection, hatched; and the allowance, as a line. */
export function meter(deviation) {
  if (!deviation) return null;
  const { so_far_mwh, projected_mwh, allowance_mwh, passes_allowance } = deviation;
  const width = (mwh) => `width:${Math.min(mwh / (2 * (allowance_mwh || 5)), 1) * 100}%`;
  return h("span.meter", { class: passes_allowance && "over", "aria-hidden": "true" },
    h("span.ahead", { style: width(projected_mwh) }),
    h("span.done", { style: width(so_far_mwh) }),
    allowance_mwh ? h("span.limit") : null);
}

export const riskText = (risk) => `${words(risk.cause)}: ${risk.dollars == null ? "not priced" : dollars(risk.dollars)}, assuming ${risk.assumes}`;

/** Dollars, which say so when a missing price leaves some out. */
export const atLeast = (amount, incomplete, decimals = 0) =>
  (incomplete ? h("span", { title: "Incomplete: an input is missing" }, `${dollars(amount, decimals)} + ?`) : dollars(amount, decimals));

const BASES = {
  assumed: "Rests on our understanding of PJM's practice. We have not seen the rule's text.",
  reported: "Rests on others' accounts of PJM's manual. We have not seen the rule's text.",
};

export const basisMark = (basis, { partly, amount } = {}) => basis in BASES && h("abbr.standing.basis", { title: BASES[basis] }, `${amount ? `${dollars(amount)} on ` : partly ? "partly " : ""}${basis} rules`);

/** The weakest basis of some risks, if any of their dollars do not rest on the tariff. */
export const basisOf = (risks) => Object.keys(BASES).find((basis) => risks.some((r) => r.basis === basis && Number(r.dollars)));

export const CALLS = { reserve: "reserve event", capacity: "assessment" };

export const isOffTarget = ({ target, mw, deviation_mw }) =>
  (CALLS[target?.reason] ? mw < (target.low_mw ?? mw) || mw > (target.high_mw ?? mw) : Boolean(deviation_mw));

/** The MW at which a unit should be. An end that is null is open. */
export function targetText({ target, rule }, unit = "") {
  if (!target) return UNKNOWN;
  const { low_mw: low, high_mw: high } = target;
  if (low == null && high == null) return rule === "regulating" ? "The signal" : "Any";
  if (low == null || high == null) return `${low == null ? "≤" : "≥"} ${number(low ?? high)}${unit}`;
  return `${low === high ? number(low, (low * 10) % 1 ? 3 : 1) : `${number(low)} to ${number(high)}`}${unit}`;
}
