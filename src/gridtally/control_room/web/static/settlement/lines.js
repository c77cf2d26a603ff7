// From accounts to items, to hours, to one line and its arithmetic.

import { changed } from "../address.js";
import { getOnce, url } from "../api.js";
import { creditPanel, EXPOSURE, loadCredit } from "../credit.js";
import { h } from "../dom.js";
import { loadExplanation } from "../explanation.js";
import { dollars, number, seconds, UNKNOWN, utc, words } from "../format.js";
import { basisMark, download, pager, panel, standing, table, tile } from "../parts.js";
import { dayPlus, monthStart, onDays, periodName } from "./days.js";

const PAGE = 100;
const OWN = "(the account's own)";
const CAUTION = "Settled under rules that PJM did not, or may not, use on that day.";
const DAYS_NAMED = 4;
const PATIENCE_MS = 2000;

const request = ({ first_day, last_day, account, item, start }) => ({ first_day, last_day, account, item, start });

export async function load(params, status, stamp) {
  const totals = await getOnce("settlement", { ...request(params), offset: params.offset, limit: PAGE }, stamp);
  const credit = await loadCredit(params, totals.last_day, stamp);
  const data = { totals, credit, revisedDays: await unlessSlow(getOnce("revised-days", { account: params.account }, stamp)) };
  if (params.exposure && !params.formula) {
    const subject = { account: params.exposure, item: EXPOSURE };
    return { ...data, explained: await loadExplanation(subject, params.exposure_day ?? totals.last_day, status) };
  }
  const subject = { unit: params.unit, account: params.account };
  return { ...data, explained: params.formula && (await loadExplanation({ ...subject, item: params.item }, params.start, status)) };
}

/** A large ledger takes a while to sum its month. The page does not wait, and is drawn again. */
async function unlessSlow(answer) {
  const found = await Promise.race([answer, new Promise((resolve) => setTimeout(resolve, PATIENCE_MS))]);
  if (!found) answer.then(() => setTimeout(() => dispatchEvent(new Event("hashchange")), PATIENCE_MS), () => {});
  return found ?? [];
}

const levels = (period) => ({
  account: ["Account", (name) => [name, { account: name }]],
  item: ["Item", (name) => [words(name), { item: name }]],
  start: [words(period ?? "hour"), (name) => [periodName(name, period), { start: name }]],
  unit: ["Unit", (name) => [name || OWN, { unit: name, formula: 1 }]],
});

export function trail({ account, item, start }, data) {
  return [
    item && [words(item), { account, item }],
    start && data && [periodName(start, data.totals.period), { account, item, start }],
  ];
}

const orNone = (amount, count) => (count ? dollars(amount) : UNKNOWN);
const moved = (row) => row.revised + row.withdrawn;

export function render({ totals, credit, revisedDays }, params) {
  const { sum, first_day, last_day } = totals;
  const [heading] = levels(totals.period)[totals.level];
  const lines = h("a.button", { href: linesUrl(params, totals), download: true }, "Download every line");
  return [
    elsewhere(revisedDays.filter(({ name }) => name < first_day || name > last_day)),
    sum.cautioned > 0 && h("p.panel.caution", null, `${number(sum.cautioned, 0)} of these lines: ${CAUTION}`),
    h("div.tiles", null,
      tile("Net", dollars(sum.amount), "positive is paid to the account"),
      tile(standing("provisional"), orNone(sum.provisional_amount, sum.provisional), `in ${number(sum.provisional, 0)} of ${number(sum.lines, 0)} lines`),
      tile(standing("revised"), orNone(sum.revised_by, moved(sum)), `change since first final, in ${number(moved(sum), 0)} line${moved(sum) === 1 ? "" : "s"}`),
      tile("Lack an input", number(sum.incomplete, 0), "lines that cover only what is known", { class: sum.incomplete > 0 && "warning" }),
      ["assumed", "reported"].filter((basis) => sum[basis]).map((basis) =>
        tile(["On ", basisMark(basis)], dollars(sum[`${basis}_amount`]), `in ${number(sum[basis], 0)} of ${number(sum.lines, 0)} lines`))),
    creditPanel(credit),
    panel(`By ${heading.toLowerCase()}`, [download("settlement", { ...request(params), first_day, last_day }), lines],
      totalsTable(totals, totals.items, params, { foot: sum, empty: "No line has been settled for these days." }),
      pager(totals, PAGE)),
    totals.monthly.length > 0 && panel(`For the whole of ${first_day.slice(0, 7)}`, h("span.soft", null, "Monthly lines, which are not in the totals above"),
      totalsTable(totals, totals.monthly, params)),
  ];
}

function totalsTable(totals, rows, params, options) {
  const [heading, opening] = levels(totals.period)[totals.level];
  const name = (row) => {
    if (row === totals.sum) return "Total";
    const [text, changes] = opening(row.name);
    return h("a.name", { href: changed({ ...changes, credit_offset: null, offset: totals.level === "unit" ? params.offset : null }) }, text);
  };
  const term = (field, places) => (row) => (row === totals.sum ? "" : number(totals.terms[row.name]?.[field], places));
  return table([
    [heading, name, "name"],
    ...(totals.level === "unit" ? [["Quantity", term("quantity", 3), "number"], ["Price", term("price", 2), "number"]] : []),
    ["Amount", (r) => h("strong", null, dollars(r.lines ? r.amount : r.withdrawn ? 0 : null)), "number"],
    ...(totals.level === "unit" ? [] : [["Of which provisional", (r) => orNone(r.provisional_amount, r.provisional), "number"]]),
    ["Revised by", (r) => orNone(r.revised_by, moved(r)), "number"],
    ["Lack an input", (r) => (r.incomplete ? number(r.incomplete, 0) : UNKNOWN), "number"],
    ["Lines", (r) => [standings(r), bases(r)], "marks"],
  ], rows, { key: (r) => `=${r.name}`, ...options });
}

function standings(row) {
  return ["final", "provisional", "revised", "withdrawn"]
    .filter((status) => row[status])
    .map((status) => standing(status, row.lines + row.withdrawn > 1 ? `${number(row[status], 0)} ${status}` : words(status)));
}

function bases(row) {
  const doubted = row.cautioned > 0 && h("abbr.standing.revised", { title: CAUTION }, "Rules in doubt");
  const estimated = row.doubtful > 0 && h("abbr.standing.basis", { title: "Such as an estimate at an hourly price. Each line's explanation says why." }, `${number(row.doubtful, 0)} doubtful`);
  const resting = (basis) => basisMark(basis, { amount: row[`${basis}_amount`] });
  return [["reported", "assumed"].filter((basis) => row[basis]).map(resting), doubted, estimated];
}

function elsewhere(days) {
  if (!days.length) return null;
  const named = days.slice(0, DAYS_NAMED).map(({ name, revised_by }, i) =>
    [i > 0 && ", ", h("a", { href: changed(onDays(name, name)) }, name), ` by ${dollars(revised_by)}`]);
  const more = days.length > DAYS_NAMED && ` and ${days.length - DAYS_NAMED} more`;
  return h("p.panel.caution", null, "Other days have been revised: ", named, more, ".");
}

function linesUrl({ account, item, start }, { first_day, last_day, period }) {
  const from = period === "month" ? monthStart(first_day) : first_day;
  const span = start ? { start, end: utc(seconds(start) + 1) } : { start: from, end: dayPlus(last_day, 1) };
  return url("results/lines", { account, item, ...span, format: "csv" });
}
