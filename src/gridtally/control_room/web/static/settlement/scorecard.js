// How well the ledger has matched the statements that were kept.

import { get, url } from "../api.js";
import { h } from "../dom.js";
import { dollars, number, UNKNOWN, words } from "../format.js";
import { download, panel, table, tile } from "../parts.js";

const EMPTY = "No statement has been scored. Compare one: gridtally reconcile OUT STATEMENT";

export const trail = () => [];

/** It is for every kept statement, so there are no days to choose. */
export const controls = () => [];

/** It changes without a run, so it is always asked for afresh. */
export const load = async ({ account }) => ({ rows: await get("scorecard", { account }) });

export function render({ rows }, { account }) {
  const total = (field) => rows.reduce((sum, row) => sum + Number(row[field]), 0);
  const anonymous = h("a.button", { href: url("scorecard/anonymous", { account }), download: "scorecard.json" }, "Download with no names or amounts");
  return [
    h("div.tiles", null,
      tile("Lines compared", number(total("compared"), 0), "with the statements that stand"),
      tile("Matched to the cent", number(total("matched"), 0), "when each was last reconciled"),
      tile("Apart", rows.length ? dollars(total("apart")) : UNKNOWN, "whichever way each differs")),
    panel("Scorecard", [download("scorecard", { account }), anonymous],
      table([
        ["Line item", (r) => words(r.line_item), "name"],
        ["Compared", (r) => number(r.compared, 0), "number"],
        ["To the cent", (r) => number(r.matched, 0), "number"],
        ["Apart", (r) => h("strong", null, dollars(r.apart)), "number"],
        ["Rules that we have not read", rules, "prose"],
      ], rows, { key: (r) => `=${r.line_item}`, empty: EMPTY })),
  ];
}

function rules({ confirmed, unconfirmed }) {
  const listed = (items) => items.map(words).join(", ");
  return [
    confirmed.length > 0 && `Confirmed by your bills: ${listed(confirmed)}`,
    unconfirmed.length > 0 && h("span.under.warned", null, `Not confirmed: ${listed(unconfirmed)}`),
  ];
}
