// Where each dollar of PJM's bill goes: to an owner's statement, or to the unallocated rest.

import { get } from "../api.js";
import { h } from "../dom.js";
import { day, dollars } from "../format.js";
import { download, panel, table, tile } from "../parts.js";

export { controls } from "./forecast.js";
export const trail = () => [];

/** A bill is kept without a run, so this is always asked for afresh. */
export async function load({ month, account }, status) {
  const period = month ?? day(status.now).slice(0, 7);
  return { month: period, ties: await get("tie-out", { period, account }) };
}

export function render({ month, ties }, { account }) {
  if (!ties.length) return h("p.panel.empty", null, "No bill is kept for this month. Bills come from: gridtally reconcile OUT STATEMENT");
  return ties.map((tie) => [
    tie.billed != null && h("div.tiles", null,
      tile("PJM's bill", dollars(tie.billed), "positive is paid to the account"),
      tile("To owners", dollars(Number(tie.billed) - Number(tie.unallocated)), "on their statements"),
      tile("Unallocated", dollars(tie.unallocated), "the bill less the owners' parts", { class: Number(tie.unallocated) !== 0 && "warning" })),
    panel(`Tie-out to ${tie.title}`, download("tie-out", { period: month, account }), table([
      ["Goes to", (row) => row.heading && h("strong", null, row.heading), "name"],
      ["What", (row) => [row.line_item || row.reason, row.line_item && h("span.under", null, row.reason)]],
      ["Amount", (row) => (row.heading ? h("strong", null, dollars(row.amount)) : dollars(row.amount)), "number"],
    ], grouped(tie), { foot: tie.billed != null && { heading: "PJM's bill", amount: tie.billed } })),
  ]);
}

/** Each owner's total, and the unallocated rest, above the rows that make it up. */
function grouped({ owners, unallocated, rows }) {
  const totals = [...Object.entries(owners), ...(unallocated == null ? [] : [["", unallocated]])];
  return totals.flatMap(([name, amount]) => [{ heading: name || "Unallocated", amount }, ...rows.filter((row) => row.account === name)]);
}
