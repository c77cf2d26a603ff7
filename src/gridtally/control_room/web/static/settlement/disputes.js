// Where each dispute stands, and changing one.

import { changed } from "../address.js";
import { get } from "../api.js";
import { h } from "../dom.js";
import { clock, day, dollars, UNKNOWN, words } from "../format.js";
import { form } from "../forms.js";
import { download, pager, panel, standing, table, tabs, tile } from "../parts.js";

const PAGE = 50;
const CHOSEN = ["found", "filed", "settled", "dropped"];
const SOON_MS = 30 * 86400_000;

export const trail = () => [];

const request = ({ account, all }) => ({ account, status: all ? null : "open" });

/** They change without a run, so they are always asked for afresh. */
export const load = async (params) => ({ disputes: await get("disputes", { ...request(params), offset: params.offset, limit: PAGE }) });

export function controls({ all }) {
  return tabs("Which disputes", [["Open", !all, { all: null, offset: null }], ["All", Boolean(all), { all: 1, offset: null }]]);
}

const isOpen = ({ status }) => status === "found" || status === "filed";
const isSoon = (deadline) => Date.parse(deadline) - Date.now() < SOON_MS;
const about = (d) => [d.account, d.unit, d.period].filter(Boolean).join(" · ");

export function render({ disputes }, params) {
  const { next_deadline } = disputes;
  return [
    h("div.tiles", null,
      tile("Owed to the account", dollars(disputes.owed_to), "in open disputes"),
      tile("Owed by it", dollars(disputes.owed_by), "where PJM's bill is in its favour"),
      tile("Adjusted", dollars(disputes.adjusted), "on later bills, for those listed"),
      tile("Next deadline", next_deadline ?? UNKNOWN, "assumed, unless someone set it", { class: next_deadline && isSoon(next_deadline) && "warning" })),
    panel("Disputes", download("disputes", request(params)),
      table([
        ["Id", (d) => h("a.name", { href: changed({ dispute: d.id }) }, d.id)],
        ["Status", (d) => standing(d.status)],
        ["About", (d) => [words(d.line_item), h("span.under", null, about(d)), d.caution && h("span.under.warned", null, `Check first: ${d.caution}`)], "name"],
        ["Disputed", (d) => dollars(d.amount), "number"],
        ["Outstanding", (d) => h("strong", null, isOpen(d) ? dollars(d.outstanding) : UNKNOWN), "number"],
        ["Deadline", (d) => h("span", { class: isOpen(d) && isSoon(d.deadline) && "warned" }, d.deadline)],
      ], disputes.items, { key: (d) => d.id, empty: "There are none. Disputes come from: gridtally reconcile OUT STATEMENT" }),
      pager(disputes, PAGE)),
  ];
}

export function aside({ disputes }, params, status) {
  const d = disputes.items.find(({ id }) => id === params.dispute);
  if (!d) return null;
  return h("aside.explanation", { "aria-label": "Dispute", tabindex: -1, "data-key": d.id },
    h("div.bar", null, h("h2", null, `${d.id}: ${words(d.line_item)}`), h("a.button", { href: changed({ dispute: null }), "data-escape": true }, "Close")),
    h("section.chosen", null, h("h3", null, `${dollars(d.amount)}, ${about(d)}`), h("p", null, d.explanation)),
    d.caution && h("p.caution", null, d.caution),
    h("section", null, h("h3", null, "Notes"), d.notes.map(({ at, author, text }) =>
      h("p.noted", null, h("span.under", null, `${day(at)} ${clock(at)}, ${author || "gridtally"}`), text))),
    status.roles.includes("analyst") && h("section", null, amending(d)));
}

function amending(d) {
  const offered = Object.entries(d.could_apply).map(([id, left]) => [id, `${id}: ${dollars(left)}`]);
  const statuses = [...new Set([d.status, ...CHOSEN])].map((status) => [status, words(status)]);
  const field = (label, control) => h("label", null, label, control);
  const options = (all, chosen) => all.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
  return form("form.amend", `dispute ${d.id}`, { "data-post": "disputes", "data-then": changed({ all: 1 }) }, (value) => [
    h("input", { type: "hidden", name: "id", value: d.id }),
    field("Status", h("select", { name: "status", "data-was": d.status }, options(statuses, value("status", d.status)))),
    field("Deadline", h("input", { name: "deadline", type: "date", "data-was": d.deadline, value: value("deadline", d.deadline), required: true })),
    offered.length > 0 && field("Apply an adjustment", h("select", { name: "apply" }, options([["", "None"], ...offered], value("apply")))),
    h("label.whole", { "data-key": "note" }, "Add a note", h("input", { name: "note", maxlength: 4000, autocomplete: "off", value: value("note") })),
    h("button", { "data-key": "save" }, "Save"),
  ]);
}
