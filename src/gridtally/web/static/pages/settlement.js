import { changed } from "../address.js";
import { getOnce, url } from "../api.js";
import { creditPanel, EXPOSURE, loadCredit } from "../credit.js";
import { h } from "../dom.js";
import { explanation, loadExplanation } from "../explanation.js";
import { day, dollars, hourEnding, number, seconds, UNKNOWN, utc, words } from "../format.js";
import { download, pager, panel, standing, table, tabs, tile } from "../parts.js";

const PAGE = 100;
const OWN = "(the account's own)";

export const title = () => "Settlement";

const request = ({ first_day, last_day, account, item, start }) => ({ first_day, last_day, account, item, start });
const hourName = (start) => `${day(start)} ${hourEnding(start)}`;

export async function load(params, status) {
  const stamp = `${status.results_version} ${day(status.now)}`;
  const totals = await getOnce("settlement", { ...request(params), offset: params.offset, limit: PAGE }, stamp);
  const credit = await loadCredit(params, totals.last_day, stamp);
  if (params.exposure && !params.formula) {
    return { totals, credit, explained: await loadExplanation({ account: params.exposure, item: EXPOSURE }, totals.last_day, status) };
  }
  const subject = params.unit ? { unit: params.unit } : { account: params.account, item: params.item };
  return { totals, credit, explained: params.formula && (await loadExplanation(subject, params.start, status)) };
}

const LEVELS = {
  account: ["Account", (name) => [name, { account: name }]],
  item: ["Item", (name) => [words(name), { item: name }]],
  start: ["Hour", (name) => [hourName(name), { start: name }]],
  unit: ["Unit", (name) => [name || OWN, { unit: name, formula: 1 }]],
};

export function render({ totals, credit, explained }, params, status) {
  const { sum, first_day, last_day } = totals;
  const [heading, opening] = LEVELS[totals.level];
  const name = (row) => {
    if (row === sum) return "Total";
    const [text, changes] = opening(row.name);
    return h("a.name", { href: changed({ ...changes, credit_offset: null, offset: totals.level === "unit" ? params.offset : null }) }, text);
  };
  const orNone = (amount, count) => (count ? dollars(amount) : UNKNOWN);
  const lines = h("a.button", { href: linesUrl(params, totals), download: true }, "Download every line");
  return h("div.split", null,
    h("div.stack", null,
      h("div.bar.flush", null, crumbs(params), h("div.tools", null, days(first_day, last_day, status))),
      h("div.tiles", null,
        tile("Net", dollars(sum.amount), "positive is paid to the account"),
        tile(standing("provisional"), orNone(sum.provisional_amount, sum.provisional), `in ${number(sum.provisional, 0)} of ${number(sum.lines, 0)} lines`),
        tile(standing("revised"), orNone(sum.revised_by, sum.revised), `change since first final, in ${number(sum.revised, 0)} lines`),
        tile("Lack an input", number(sum.incomplete, 0), "lines that cover only what is known", { class: sum.incomplete > 0 && "warning" })),
      creditPanel(credit),
      panel(`By ${heading.toLowerCase()}`, [download("settlement", { ...request(params), first_day, last_day }), lines],
        table([
          [heading, name],
          ["Amount", (r) => h("strong", null, dollars(r.amount)), "number"],
          ["Of which provisional", (r) => orNone(r.provisional_amount, r.provisional), "number"],
          ["Revised by", (r) => orNone(r.revised_by, r.revised), "number"],
          ["Lack an input", (r) => (r.incomplete ? number(r.incomplete, 0) : UNKNOWN), "number"],
          ["Lines", standings, "spaced"],
        ], totals.items, { key: (r) => `=${r.name}`, foot: sum, empty: "No line has been settled for these days." }),
        pager(totals, PAGE))),
    explanation(explained, params.item, { formula: null, unit: null, exposure: null }));
}

function standings(row) {
  return ["final", "provisional", "revised"]
    .filter((status) => row[status])
    .map((status) => standing(status, row.lines > 1 ? `${number(row[status], 0)} ${status}` : words(status)));
}

function crumbs(params) {
  const cleared = { account: null, item: null, start: null, unit: null, formula: null, offset: null, exposure: null, credit_offset: null };
  const { account, item, start } = params;
  const trail = [["All accounts", {}], account && [account, { account }], item && [words(item), { account, item }], start && [hourName(start), { account, item, start }]];
  return h("nav.crumbs", { "aria-label": "Where you are" },
    trail.filter(Boolean).map(([text, kept], i, all) =>
      i === all.length - 1 ? h("h1", null, text) : h("a", { href: changed({ ...cleared, ...kept }) }, text)));
}

function days(first, last, status) {
  const today = day(status.now);
  const back = (count) => utc(seconds(`${today}T00:00:00Z`) - count * 86400).slice(0, 10);
  const spans = [["Latest day", today], ["7 days", back(6)], ["Month to date", `${today.slice(0, 8)}01`]];
  const input = (param, label, value) => h("input", { type: "date", "data-param": param, "aria-label": label, value });
  const chosen = spans.find(([, from]) => from === first && today === last);
  return [
    tabs("Operating days", spans.map((span) => [span[0], span === chosen, { first_day: span[1], last_day: today, start: null, formula: null, offset: null }])),
    input("first_day", "First operating day", first), "to", input("last_day", "Last operating day", last),
  ];
}

function linesUrl({ account, item, start }, { first_day, last_day }) {
  const dayAfter = utc(seconds(`${last_day}T00:00:00Z`) + 86400).slice(0, 10);
  const span = start ? { start, end: utc(seconds(start) + 1) } : { start: first_day, end: dayAfter };
  return url("results/lines", { account, item, ...span, format: "csv" });
}
