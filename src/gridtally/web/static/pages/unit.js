import { changed, link } from "../address.js";
import { get, getOnce } from "../api.js";
import { h } from "../dom.js";
import { explanation, loadExplanation } from "../explanation.js";
import { age, clock, day, dollars, hourEnding, number, seconds, signed, UNKNOWN, utc, words } from "../format.js";
import { alertTable, download, meter, pager, panel, standing, stateBadge, step, table, tabs, tile } from "../parts.js";
import { outputChart, regulationCharts } from "./unit_charts.js";

const SPANS = [["15 min", 900], ["1 h", 3600], ["3 h", 10800], ["24 h", 86400], ["7 days", 604800]];
const ROWS = 24;

export const title = (params) => params.unit ?? "Unit";

function chosen(params, status) {
  const span = Number(params.span) || 10800;
  const end = params.end ? seconds(params.end) : seconds(status.now) + 1;
  const kind = params.table in TABLES ? params.table : "intervals";
  const length = kind === "intervals" ? 300 : 3600;
  const edge = (time) => utc(Math.floor(time / length) * length);
  return { span, end, kind, results: { unit: params.unit, start: edge(end - span), end: edge(end + length) } };
}

export async function load(params, status) {
  const { unit } = params;
  const { span, end, kind, results } = chosen(params, status);
  const [now, series, alerts, rows, explained] = await Promise.all([
    get("unit", { unit }),
    getOnce("series", { unit, start: utc(end - span), end: utc(end) }, status.version),
    get("alerts", { unit }),
    getOnce(`results/${kind}`, { ...results, limit: 5000 }, status.results_version),
    params.at && loadExplanation({ unit }, params.at, status),
  ]);
  return { now, series, alerts, rows: rows.items.toReversed(), explained };
}

export function render({ now, series, alerts, rows, explained }, params, status) {
  const { span, end, kind, results } = chosen(params, status);
  const later = end + span / 2;
  const tools = [
    h("span.soft", null, "Drag to zoom; click to explain"),
    tabs("Span", SPANS.map(([text, s]) => [text, s === span, { span: s, offset: null }])),
    step("‹ Earlier", { end: utc(end - span / 2) }),
    step("Later ›", { end: later < seconds(status.now) ? utc(later) : null }, Boolean(params.end)),
    step("Now", { end: null }, Boolean(params.end)),
  ];
  const offset = Number(params.offset) || 0;
  const page = { offset, total: rows.length, items: rows.slice(offset, offset + ROWS) };
  const kinds = tabs("Results", Object.keys(TABLES).map((name) => [words(name), name === kind, { table: name, offset: null }]));
  return h("div.split", null,
    h("div.stack", null,
      h("div.heading", null,
        h("h1", null, now.unit),
        stateBadge(now.state, status),
        h("span.soft", null, h("a", { href: link("settlement", { account: now.account }) }, now.account), ` · ${now.zone ?? "no zone"} · ${words(now.kind)}`)),
      h("div.tiles", null, tiles(now, status)),
      alerts.items.length > 0 && h("section.panel", { "data-key": "alerts" }, alertTable(alerts.items, status, { ofOneUnit: true })),
      panel("Output and dispatch", tools, outputChart(series, params)),
      series.regulation && h("div", { "data-key": "regulation" }, panel("Regulation", scoreParts(now.regulation), regulationCharts(series, params))),
      now.risks.length > 0 && h("div", { "data-key": "risks" }, panel("At risk this hour: a projection", download("fleet", { search: now.unit }), table([
        ["Cause", (r) => words(r.cause)], ["Assumes", (r) => r.assumes, "prose"], ["Dollars", (r) => dollars(r.dollars), "number"],
      ], now.risks))),
      panel("Settled", [kinds, download(`results/${kind}`, results)],
        table([...TABLES[kind], ...COMMON], page.items, { key: (r) => `${r.start} ${r.item}`, empty: "Nothing has been settled in this span." }),
        pager(page, ROWS))),
    explanation(explained, params.item, { at: null, item: null }));
}

function tiles(u, status) {
  const stale = status.frozen || u.state === "stale" || u.state === "idle";
  const { deviation: d, regulation: r } = u;
  return [
    tile("Output", h(stale ? "s" : "span", null, `${number(u.mw)} MW`), status.frozen ? "age not known" : `sample age: ${age(u.age_s)}`, { class: stale && "stale" }),
    tile("Basepoint", `${number(u.basepoint_mw)} MW`, `ramp-limited desired ${number(u.rld_mw)}`),
    tile("Rule", h("span.worded", null, words(u.rule)), u.deviation_mw ? `deviation ${signed(u.deviation_mw)} MW` : u.deviation_mw === 0 && "no deviation"),
    tile(d?.allowance_mwh ? `Deviation, limit ${d.allowance_mwh} MWh` : "Deviation", [`${number(d?.so_far_mwh)} MWh`, meter(d)],
      d && `projected ${number(d.projected_mwh)} at ${number(d.assumed_mw)} MW from here`, { class: d?.passes_allowance && "critical" }),
    r && tile("Regulation score", number(r.score, 2), `projected ${number(r.projected_score, 2)} at ${number(r.assumed_score, 2)} from here`, { class: r.forfeits && "critical" }),
    tile("At risk this hour", dollars(u.dollars_at_risk, 0), "projection"),
  ];
}

function scoreParts(r) {
  const part = (name) => [` ${name} `, h("strong", null, number(r[`${name}_score`], 2))];
  return r && h("span.scores", null, h("span.soft", null, "This hour so far:"), ["correlation", "delay", "energy"].map(part));
}

const explain = (row, text) => h("a", { href: changed({ at: row.start, item: row.item }) }, text);
const hourOf = (row) => `${day(row.start)} ${hourEnding(row.start)}`;
const figure = (heading, field, decimals = 1) => [heading, (row) => number(row[field], decimals), "number"];

const TABLES = {
  intervals: [
    ["Interval", (r) => explain(r, `${hourOf(r)} ${clock(r.start)}`)],
    figure("Output MW", "mw"), figure("Basepoint", "basepoint_mw"), figure("RLD", "rld_mw"), figure("% off", "percent_off"),
    ["Deviation MW", (r) => (r.deviation_mw ? h("strong", null, signed(r.deviation_mw)) : number(r.deviation_mw, 0)), "number"],
    figure("Score", "regulation_score", 2),
    ["Rule", (r) => words(r.rule)],
  ],
  hours: [
    ["Hour", (r) => explain(r, hourOf(r))],
    figure("MWh", "mwh"), figure("Deviation MWh", "deviation_mwh"), figure("Regulation MW", "regulation_mw"),
    figure("Score", "regulation_score", 2), figure("Correlation", "correlation_score", 2),
    figure("Delay", "delay_score", 2), figure("Energy", "energy_score", 2),
  ],
  lines: [
    ["Hour", hourOf],
    ["Item", (r) => explain(r, words(r.item))],
    ["Section", (r) => r.section],
    ["Amount", (r) => dollars(r.amount), "number"],
  ],
};

const COMMON = [
  ["Status", (r) => [standing(r.status), r.revision > 1 && h("span.soft", null, ` rev. ${r.revision}`)]],
  ["Missing", (r) => r.missing.replaceAll(";", ", ") || UNKNOWN],
];
