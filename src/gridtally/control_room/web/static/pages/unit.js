import { changed, link } from "../address.js";
import { alertList, shelfList, strandedNote } from "../alert_list.js";
import { get, getOnce } from "../api.js";
import { h } from "../dom.js";
import { explanation, loadExplanation } from "../explanation.js";
import { age, clock, day, dollars, hourEnding, megawatts, number, seconds, signed, UNKNOWN, utc, words } from "../format.js";
import { hourPicker, pastHour } from "../hour_picker.js";
import { atLeast, basisMark, basisOf, CALLS, download, isOffTarget, meter, pager, panel, standing, stateBadge, step, table, tabs, targetText, tile } from "../parts.js";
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
  const hour = pastHour(params, status);
  const subject = { unit: params.unit, hour: hour && utc(hour) };
  return { span, end, kind, subject, results: { unit: params.unit, start: edge(end - span), end: edge(end + length - 1) } };
}

export async function load(params, status) {
  const { unit } = params;
  const { span, end, kind, subject, results } = chosen(params, status);
  const settled = `settled ${status.results_version}`;
  const explainsRunningHour = params.at && seconds(params.at) >= seconds(status.now) - (seconds(status.now) % 3600);
  const [now, series, alerts, shelves, rows, explained] = await Promise.all([
    getOnce("unit", subject, subject.hour ? settled : status.version),
    getOnce("series", { unit, start: utc(end - span), end: utc(end) }, subject.hour ? settled : status.version),
    get("alerts", subject),
    !subject.hour && get("shelves", { unit }),
    getOnce(`results/${kind}`, { ...results, limit: 5000 }, settled),
    params.at && loadExplanation({ unit, account: params.owner }, params.at, explainsRunningHour ? { results_version: `running ${status.version}` } : status),
  ]);
  const length = kind === "intervals" ? 300 : 3600;
  // A ledger that is shown as of a past time also holds what was settled later.
  const ended = rows.items.filter((row) => seconds(row.start) + length <= seconds(status.now) + 60);
  return { now, series, alerts, shelves, rows: ended.toReversed(), explained };
}

export function render({ now, series, alerts, shelves, rows, explained }, params, live) {
  const status = now.ended ? { ...live, frozen: false } : live;
  const { span, end, kind, subject, results } = chosen(params, status);
  const later = end + span / 2;
  const tools = [
    h("span.soft.hint", null, "Drag to zoom; click to explain"),
    tabs("Span", SPANS.map(([text, s]) => [text, s === span, { span: s, offset: null }])),
    step("‹ Earlier", { end: utc(end - span / 2) }),
    step("Later ›", { end: later < seconds(status.now) ? utc(later) : null }, Boolean(params.end)),
  ];
  const offset = Number(params.offset) || 0;
  const page = { offset, total: rows.length, items: rows.slice(offset, offset + ROWS) };
  const kinds = tabs("Results", Object.keys(TABLES).map((name) => [words(name), name === kind, { table: name, offset: null }]));
  const regulated = series.regulation || series.intervals.energy_score.some((score) => score != null);
  const named = `${day(now.hour)} ${hourEnding(now.hour)}`;
  return h("div.split", null,
    h("div.stack", null,
      h("div.bar.flush", null,
        h("div.heading", null,
          h("h1", null, now.unit),
          stateBadge(now.state, status),
          now.ended && h("strong", null, `in ${named}`),
          h("span.soft", null, h("a", { href: link("settlement", { account: now.account }) }, now.account), ` · ${now.zone ?? "no zone"} · ${words(now.kind)}`)),
        hourPicker(params, status, { at: null, item: null, owner: null })),
      h("div.tiles", null, now.ended ? pastTiles(now) : tiles(now, status)),
      now.notes.map((note) => h("p.caution", { "data-key": note }, note)),
      strandedNote(params, alerts.items),
      alerts.items.length > 0 && h("section.panel", { "data-key": "alerts" }, alertList(alerts.items, params, status, { ofOneUnit: true, readOnly: now.ended })),
      shelves.total > 0 && h("section.panel", { "data-key": "shelves" }, shelfList(shelves.items, status, { ofOneUnit: true })),
      h("div", { "data-key": "output" }, panel(["Output and dispatch ", h("span.soft", null, spanName(end - span, end))], tools, outputChart(series, params))),
      regulated && h("div", { "data-key": "regulation" }, panel("Regulation", scoreParts(now, named), regulationCharts(series, params))),
      now.risks.length > 0 && h("div", { "data-key": "risks" },
        panel(now.ended ? `Lost in ${named}: an estimate` : "At risk this hour: a projection", download("risks", subject), table([
          ["Cause", (r) => [words(r.cause), " ", basisMark(r.basis)], "prose"],
          ["Assumes", (r) => r.assumes, "prose"],
          ["Dollars", (r) => (r.dollars == null ? "Not priced" : `${dollars(r.dollars)}${r.incomplete ? " + ?" : ""}`), "number"],
        ], now.risks))),
      h("div", { "data-key": "settled" }, panel("Settled", [kinds, download(`results/${kind}`, results)],
        table([...TABLES[kind], ...COMMON], page.items, { key: (r) => `${r.start} ${r.item} ${r.account}`, empty: "Nothing has been settled in this span." }),
        pager(page, ROWS)))),
    explanation(explained, params.item, { at: null, item: null, owner: null }));
}

const spanName = (start, end) => `${day(start)} ${clock(start)} to ${day(end) === day(start) ? "" : `${day(end)} `}${clock(end)}`;

function tiles(u, status) {
  const stale = status.frozen || !u.fresh;
  const { deviation: d, regulation: r, target: t } = u;
  const by = t?.by && `by ${clock(t.by, true)}`;
  const deadline = CALLS[t?.reason] ? `for the ${CALLS[t.reason]} ${by || ""}` : by ? `${by}, to stay inside the allowance` : t?.too_late && "now: the allowance is already lost";
  return [
    tile("Output", h(stale ? "s" : "span", null, megawatts(u.mw)), status.frozen ? "age not known" : `sample age: ${age(u.age_s)}`, { class: stale && "stale" }),
    tile("Target", targetText(u, " MW"),
      [deadline && h("strong", null, deadline, h("br")), `basepoint ${number(u.basepoint_mw)}, ramp-limited ${number(u.rld_mw)}`], { class: isOffTarget(u) ? "wide warning" : "wide" }),
    tile("Rule", h("span.worded", null, words(u.rule)), u.deviation_mw ? `deviation ${signed(u.deviation_mw)} MW` : u.deviation_mw === 0 && "no deviation"),
    deviationTile(d, d && `projected ${number(d.projected_mwh)} at ${number(d.assumed_mw)} MW from here`),
    r && tile("Regulation score", number(r.score, 2), `projected ${number(r.projected_score, 2)} at ${number(r.assumed_score, 2)} from here`, { class: r.forfeits && "critical" }),
    capacityTile(u.capacity),
    riskTile(u, "At risk this hour", "projection"),
  ];
}

function pastTiles(u) {
  const r = u.regulation;
  return [
    tile("Energy", u.mwh == null ? UNKNOWN : `${number(u.mwh)} MWh`),
    tile("Worst interval", h("span.worded", null, words(u.rule)), u.deviation_mw ? `deviation ${signed(u.deviation_mw)} MW` : u.deviation_mw === 0 && "no deviation"),
    deviationTile(u.deviation, u.deviation?.passes_allowance ? "charged" : "not charged"),
    r && tile("Regulation score", number(r.score, 2),
      `on ${megawatts(r.assigned_mw)}${r.dead_minutes ? `; not responding for ${number(r.dead_minutes, 0)} min` : ""}${r.forfeits ? "; under the minimum" : ""}`,
      { class: (r.forfeits || u.alerts.includes("not_responding")) && "critical" }),
    riskTile(u, "Lost", "an estimate"),
  ];
}

function deviationTile(d, note) {
  return tile(d?.allowance_mwh ? `Deviation, limit ${d.allowance_mwh} MWh` : "Deviation", d ? [`${number(d.so_far_mwh)} MWh`, meter(d)] : UNKNOWN,
    d && note, { class: d?.passes_allowance && "critical" });
}

function capacityTile(c) {
  return c?.assessed_until && tile(["Capacity shortfall ", basisMark(c.basis)], megawatts(c.shortfall_mw),
    `of ${megawatts(c.expected_mw)} expected${c.excused_mw ? `, with ${megawatts(c.excused_mw)} excused` : ""}; ${dollars(c.so_far_dollars, 0)} so far, ${dollars(c.projected_dollars, 0)} projected${c.at_stop_loss ? "; at its stop-loss" : ""}`, { class: c.shortfall_mw > 0 ? "wide critical" : "wide" });
}

const riskTile = (u, label, note) => tile(label, atLeast(u.dollars_at_risk, u.risk_incomplete),
  [u.risk_incomplete ? "incomplete: an input is missing " : `${note} `, basisMark(basisOf(u.risks))]);

function scoreParts({ regulation: r, ended }, named) {
  const part = (name) => [` ${name} `, h("strong", null, number(r[`${name}_score`], 2))];
  return r && h("span.scores", null, h("span.soft", null, ended ? `${named}:` : "This hour so far:"), r.correlation_score == null ? [" score ", h("strong", null, number(r.score, 2))] : ["correlation", "delay", "energy"].map(part));
}

const explain = (row, text) => h("a", { href: changed({ at: row.start, item: row.item, owner: row.account }) }, text);
const hourOf = (row) => `${day(row.start)} ${hourEnding(row.start)}`;
const figure = (heading, field, decimals = 1) => [heading, (row) => number(row[field], decimals), "number"];

const TABLES = {
  intervals: [
    ["Interval", (r) => explain(r, `${hourOf(r)} ${clock(r.start)}`), "prose"],
    figure("Output MW", "mw"), figure("Basepoint", "basepoint_mw"), figure("RLD", "rld_mw"), figure("% off", "percent_off"),
    ["Deviation MW", (r) => (r.deviation_mw ? h("strong", null, signed(r.deviation_mw)) : number(r.deviation_mw, 0)), "number"],
    figure("Score", "regulation_score", 2),
    ["Rule", (r) => words(r.rule), "prose"],
  ],
  hours: [
    ["Hour", (r) => explain(r, hourOf(r))],
    figure("MWh", "mwh"), figure("Deviation MWh", "deviation_mwh"), figure("Regulation MW", "regulation_mw"),
    figure("Score", "regulation_score", 2), figure("Correlation", "correlation_score", 2),
    figure("Delay", "delay_score", 2), figure("Energy", "energy_score", 2),
  ],
  lines: [
    ["Hour", hourOf, "prose"],
    ["Item", (r) => explain(r, words(r.item)), "prose"],
    ["Account", (r) => r.account, "prose"],
    ["Section", (r) => r.section, "prose"],
    ["Amount", (r) => dollars(r.amount), "number"],
  ],
};

const COMMON = [
  ["Status", (r) => [standing(r.status), r.revision > 1 && h("span.soft", null, ` rev. ${r.revision}`)], "prose"],
  ["Missing", (r) => (r.missing ? r.missing.split(";").map(words).join(", ") : UNKNOWN), "prose"],
];
