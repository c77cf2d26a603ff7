import { changed, link } from "../address.js";
import { get, getOnce } from "../api.js";
import { h } from "../dom.js";
import { age, clock, day, dollars, hourEnding, number, seconds, signed, UNKNOWN, utc, words } from "../format.js";
import {
  download, meter, pager, panel, projection, riskText, select, stateBadge, step, table, tile, unitLink,
} from "../parts.js";

const PAGE = 50;
const INTERVALS = 36;
const LARGE_MW = 20;

export const title = () => "Fleet";

const filters = ({ search, account, zone, state }) => ({ search, account, zone, state });

export async function load(params, status) {
  const [fleet, choices] = await Promise.all([
    get("fleet", { ...filters(params), offset: params.offset, limit: PAGE, heat_intervals: INTERVALS, heat_end: params.end }),
    getOnce("choices", {}, `${status.results_version} ${unitCount(status)}`),
  ]);
  return { fleet, choices };
}

const unitCount = (status) => Object.values(status.states).reduce((sum, count) => sum + count);

export function render({ fleet, choices }, params, status) {
  const start = seconds(fleet.heat_start);
  const times = Array.from({ length: INTERVALS }, (_, i) => start + i * 300);
  const slots = times.map((time) => ({ time, at: utc(time), label: `${clock(time)} ${hourEnding(time)}` }));
  const later = times.at(-1) + INTERVALS * 300;
  const tools = [
    h("input", { type: "search", placeholder: "Search units  ( / )", "aria-label": "Search units", "data-param": "search", value: params.search ?? "" }),
    select("account", "All accounts", choices.accounts, params.account),
    select("zone", "All zones", choices.zones, params.zone),
    step("‹ Earlier", { end: utc(start - 300) }),
    step("Later ›", { end: later < seconds(status.now) ? utc(later) : null }, Boolean(params.end)),
    download("fleet", filters(params)),
  ];
  const empty = unitCount(status) ? "No unit matches." : "No unit has been heard from yet.";
  return [
    h("div.tiles", null, tiles(params, status)),
    panel("Units, worst first", tools,
      table(columns(slots, status, params), fleet.items, { key: (u) => u.unit, rowClass: (u) => u.state, empty }),
      h("div.bar", null, legend(), pager(fleet, PAGE))),
  ];
}

function tiles(params, status) {
  const notes = {
    stale: "no recent telemetry",
    critical: "act within the hour",
    warning: "off dispatch, or scoring low",
    unjudged: "an input is missing",
    ok: `of ${number(unitCount(status), 0)} units`,
  };
  const counts = Object.entries(notes).map(([state, note]) =>
    tile(stateBadge(state, status), number(status.states[state], 0), note, {
      href: changed({ state: params.state === state ? null : state, offset: null }),
      class: status.states[state] > 0 && state,
      "aria-current": params.state === state && "true",
    }));
  const rate = `projection; deviations at an assumed ${dollars(status.deviation_rate)}/MWh`;
  return [counts, tile(`At risk in ${hourEnding(status.now)}`, dollars(status.dollars_at_risk, 0), rate, { class: "wide" })];
}

function columns(slots, status, params) {
  const fresh = (u) => u.state !== "stale" && u.state !== "idle";
  const assumed = (u) => u.deviation && `Projection: assumes the deviation stays at ${number(u.deviation.assumed_mw)} MW`;
  return [
    ["State", (u) => stateBadge(u.state, status)],
    ["Unit", (u) => [unitLink(u.unit), h("span.under", null, [u.account, u.zone].filter(Boolean).join(" · "))], "unit"],
    [heading("Output", "MW"), (u) => h(fresh(u) ? "strong" : "s", null, number(u.mw)), "number output"],
    [heading("Basepoint", "MW"), (u) => number(u.basepoint_mw), "number"],
    ["Rule", (u) => [words(u.rule), h("span.under", null, remarks(u))]],
    [heading("Deviation this hour", ["MWh so far → ", projection("Projected to the end of the hour")]),
      (u) => h("span.gauge", { title: assumed(u) }, meter(u.deviation), deviationText(u.deviation))],
    [heading("Score", "regulation"), (u) => number(u.regulation?.score, 2), "number"],
    [heading("At risk", projection("Projected to the end of the hour")),
      (u) => h("span", { title: u.risks.map(riskText).join("\n") || null }, Number(u.dollars_at_risk) ? dollars(u.dollars_at_risk, 0) : UNKNOWN), "number"],
    [heading("Data", "age"), (u) => h(fresh(u) && !status.frozen ? "span.soft" : "strong", null, status.frozen ? "?" : age(u.age_s)), "number"],
    [heatHeading(slots, params), (u) => h("span.heat", null, u.heat.map((cell, i) => heatCell(cell, slots[i], u.unit))), "map"],
  ];
}

const heading = (name, under) => [name, h("span.under", null, under)];

/** The deviation, and any alert that the other columns do not account for. */
function remarks({ deviation_mw, alerts }) {
  const others = alerts.filter((kind) => !["off_dispatch", "allowance"].includes(kind)).map(words);
  return [deviation_mw && `${signed(deviation_mw)} MW`, others[0]].filter(Boolean).join(" · ");
}

function deviationText(deviation) {
  if (!deviation) return UNKNOWN;
  const { so_far_mwh, projected_mwh, passes_allowance } = deviation;
  if (!projected_mwh) return h("span.soft", null, "0");
  return h(passes_allowance ? "strong" : "span", null, `${number(so_far_mwh)} → ${number(projected_mwh)}`);
}

function heatHeading(slots, params) {
  const name = ({ time }, i) => time % 3600 === 0 && i < INTERVALS - 3 && h("span", null, hourEnding(time));
  return [
    params.end ? `Intervals of ${day(slots[0].time)}` : "Intervals",
    h("span.heat.hours", null, slots.map((slot, i) => h("span", null, name(slot, i)))),
  ];
}

function look(cell) {
  if (!cell) return ["none", ""];
  const [following, rule, mw] = cell;
  if (following == null) return ["gap", rule === "no_data" ? "×" : "?"];
  if (mw) return [Math.abs(mw) >= LARGE_MW ? "far" : "near", mw > 0 ? "▲" : "▼"];
  return rule === "regulating" ? ["fine", "~"] : ["fine", "·"];
}

function heatCell(cell, slot, unit) {
  const [kind, sign] = look(cell);
  const said = cell ? `${words(cell[1])}${cell[2] ? `, ${signed(cell[2])} MW` : ""}` : "no result";
  return h("a", {
    class: slot.time % 3600 ? kind : `${kind} first`,
    href: link("unit", { unit, at: slot.at, end: location.hash.includes("end=") ? utc(slot.time + 5400) : null }),
    title: `${slot.label}: ${said}`,
    tabindex: -1,
  }, sign);
}

function legend() {
  const entries = [
    ["fine", "·", "no deviation"], ["fine", "~", "regulating"], ["near", "▲", "over"], ["near", "▼", "under"],
    ["far", "▼", `by ${LARGE_MW} MW or more`], ["gap", "×", "no data"], ["gap", "?", "not judged"],
  ];
  return h("p.legend", null,
    h("span", null, meter({ so_far_mwh: 2, projected_mwh: 4, allowance_mwh: 5 }), "so far, projected, and the hour's allowance"),
    entries.map(([kind, sign, text]) => h("span", null, h("span.heat", null, h("span", { class: kind }, sign)), text)));
}
