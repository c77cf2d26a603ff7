// The settlement page's panel of credit exposure.

import { changed } from "./address.js";
import { getOnce } from "./api.js";
import { h } from "./dom.js";
import { dollars, number, UNKNOWN, words } from "./format.js";
import { badge, download, pager, panel, projection, standing, table } from "./parts.js";

const PAGE = 8;
export const EXPOSURE = "credit_exposure";
const STANDINGS = { within: ["ok", "Within"], near: ["warning", "Near"], over: ["critical", "Over"] };

export async function loadCredit({ account, credit_offset }, day, stamp) {
  const request = { account, day };
  return { request, ...(await getOnce("credit", { ...request, offset: credit_offset, limit: PAGE }, stamp)) };
}

/** There is no panel for accounts that have no credit profile. */
export function creditPanel(credit) {
  if (!credit.total) return null;
  const name = (r) => [
    h("a.name", { href: changed({ exposure: r.account, exposure_day: r.operating_day, formula: null, unit: null }), "aria-label": `Exposure of ${r.account}` }, r.account),
    r.operating_day !== credit.request.day && h("span.under", null, `as of ${r.operating_day}`),
    r.missing && h("span.under", null, `Incomplete: ${r.missing.split(";").map(words).join(", ").toLowerCase()}`),
  ];
  // Beside an explanation there is no room for every column, so some are folded into others.
  const narrow = (text) => h("span.under.narrow", null, text);
  const money = (field) => (r) => dollars(r[field]);
  const daysLeft = (r) => (r.days_left == null ? UNKNOWN : [number(r.days_left), h("span.under", null, projection("At the last week's pace"))]);
  return panel("Credit exposure", [h("span.soft", null, "Positive is owed to PJM"), download("credit", credit.request)],
    table([
      ["Account", name, "name"],
      ["Standing", (r) => [badge(...STANDINGS[r.standing]), narrow(words(r.status)), r.days_left != null && narrow(`${number(r.days_left)} days left, proj.`)], "marks"],
      ["Limit used", used, "marks"],
      ["Billed, unpaid", money("billed"), "number wide"],
      ["Unbilled", money("unbilled"), "number wide"],
      ["Prepaid", money("prepaid"), "number wide"],
      ["Owed", (r) => ["billed", "unbilled", "prepaid"].map((part) => h("span.under", null, `${part} ${dollars(r[part], 0)}`)), "number narrow"],
      ["Working limit", money("working_limit"), "number wide"],
      ["Headroom", (r) => [h("strong", null, dollars(r.headroom)), narrow(`of ${dollars(r.working_limit)}`)], "number"],
      ["Days left", daysLeft, "number wide"],
      ["Collateral call", money("collateral_call"), "number"],
      ["Status", (r) => standing(r.status), "wide"],
    ], credit.items, { key: (r) => `=${r.account}` }),
    pager(credit, PAGE, "credit_offset"));
}

/** The limit is the line across the middle. */
function used({ used_percent, standing }) {
  if (used_percent == null) return "The limit is $0";
  const bar = h("span.meter", { class: standing === "over" && "over", "aria-hidden": "true" },
    h("span.done", { style: `width:${Math.min(used_percent / 2, 100)}%` }), h("span.limit"));
  return [bar, ` ${number(used_percent)}%`];
}
