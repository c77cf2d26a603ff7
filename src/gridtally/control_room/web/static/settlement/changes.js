// What a run changed, and the inputs that caused it.

import { changed } from "../address.js";
import { getOnce } from "../api.js";
import { h } from "../dom.js";
import { loadExplanation } from "../explanation.js";
import { counted, dollars, number, UNKNOWN, utc, words } from "../format.js";
import { download, pager, panel, standing, step, table, tabs, tile } from "../parts.js";

const SINCE = { day: ["Last 24 hours", 86400], week: ["7 days", 7 * 86400] };
const LEVELS = { account: "account", unit: "of", operating_day: "day", item: "item" };
const PAGE = 50;
const FIRST_PAGES = { lines_offset: null, inputs_offset: null, counts_offset: null };
const OWN = "(accounts' own)";

const plus = (amount) => (Number(amount) ? (amount > 0 ? "+" : "") + dollars(amount) : UNKNOWN);

function request({ run, since, account, of, item, day }) {
  const from = SINCE[since] && utc(Math.floor(Date.now() / 60_000) * 60 - SINCE[since][1]);
  return { run: from ? null : run, since: from, account, unit: of, item, first_day: day, last_day: day };
}

export async function load(params, status, stamp) {
  const { lines_offset, inputs_offset, counts_offset } = params;
  const changes = await getOnce("changes", { ...request(params), lines_offset, inputs_offset, counts_offset }, stamp);
  const subject = { unit: params.unit, account: params.owner };
  const explained = params.formula && (await loadExplanation({ ...subject, item: params.formula }, params.start, status));
  return { changes, explained, chosenItem: params.formula };
}

export function trail({ account, of, day, item }) {
  return [of && [of, { account, of }], day && [day, { account, of, day }], item && [words(item), { account, of, day, item }]];
}

export function controls(params, data) {
  const run = data?.changes.last_run;
  const to = (changes) => ({ ...FIRST_PAGES, run: null, since: null, formula: null, unit: null, start: null, ...changes });
  return [
    tabs("Runs", [["Last run", !params.run && !params.since, to({})], ...Object.entries(SINCE).map(([since, [text]]) => [text, params.since === since, to({ since })])]),
    step("Earlier run", to({ run: run - 1 }), run > 1),
    step("Later run", to({ run: run + 1 }), Boolean(params.run) && run < data?.changes.latest_run),
  ];
}

export function render({ changes }, params) {
  const { net, lines, inputs, input_counts, rules, notes } = changes;
  const paged = (items, total, param, more) => pager({ items, total, more, offset: Number(params[param]) || 0 }, PAGE, param);
  return [
    h("div.bar.flush", null, h("h2", null, changes.title), download("changes", request(params))),
    h("div.tiles", null,
      tile("Net change", plus(net.change), `in ${counted(net.lines, "line")}`),
      tile(standing("revised"), plus(net.revised), "in lines that had been final"),
      tile("New", plus(net.new), "first settled, or still provisional")),
    [...notes, ...rules].map((text) => h("p.panel.caution", null, text)),
    panel("The largest revisions, and why", null, table([
      ["Line", lineName, "name"],
      ["Before", (r) => (r.what === "added" ? "None" : dollars(r.before)), "number"],
      ["After", (r) => (r.what === "withdrawn" ? standing("withdrawn") : dollars(r.after)), "number"],
      ["Change", (r) => h("strong", null, plus(r.change)), "number"],
      ["Because", (r) => (r.because.length ? r.because.map((text) => h("div", null, text)) : h("span.soft", null, "None of its own period's inputs changed")), "name"],
    ], lines, { empty: "No line that had been settled was changed." }), paged(lines, changes.lines_total, "lines_offset")),
    net.lines > 0 && h("div.quarters", null, Object.keys(LEVELS).map((level) => levelPanel(level, changes.by[level]))),
    inputs.length > 0 && panel("Values that changed", null, table([
      ["Input", (r) => [words(r.input), h("span.under", null, r.subject)], "name"],
      ["When", (r) => r.when, "name"],
      ["Field", (r) => r.field],
      ["Old", (r) => r.old, "number"],
      ["New", (r) => h("strong", null, r.new), "number"],
      ["Source", (r) => r.source, "name"],
    ], inputs), paged(inputs, changes.inputs_total, "inputs_offset", changes.more_inputs)),
    input_counts.length > 0 && panel("Facts that came and went", null, table([
      ["Input", (r) => [words(r.input), h("span.under", null, r.subject)], "name"],
      ["When", (r) => r.when, "name"],
      ...["run", "added", "changed", "removed"].map((field) => [words(field), (r) => (r[field] ? number(r[field], 0) : UNKNOWN), "number"]),
    ], input_counts), paged(input_counts, changes.counts_total, "counts_offset")),
  ];
}

function lineName({ account, unit, item, period, start }) {
  const href = changed({ formula: item, unit, owner: account, start });
  return [h("a.name", { href }, `${words(item)}, ${period}`), h("span.under", null, [account, unit].filter(Boolean).join(" · "))];
}

function levelPanel(level, { items, total }) {
  const name = ({ name }) => (name ? h("a.name", { href: changed({ ...FIRST_PAGES, [LEVELS[level]]: name }) }, level === "item" ? words(name) : name) : OWN);
  return panel(`By ${words(level).toLowerCase()}`, total > items.length && h("span.soft", null, `${items.length} of ${number(total, 0)}`), table([
    [words(level), name, "name"],
    ["Revised", (r) => plus(r.revised), "number"],
    ["New", (r) => plus(r.new), "number"],
    ["Change", (r) => h("strong", null, plus(r.change)), "number"],
  ], items));
}
