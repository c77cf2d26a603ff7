import { changed, link } from "../address.js";
import { get, getOnce } from "../api.js";
import { h } from "../dom.js";
import { age, clock, day, dollars, hourEnding, number, seconds, signed, UNKNOWN, utc, words } from "../format.js";
import { hourPicker, pastHour } from "../hour_picker.js";
import {
  atLeast, basisMark, basisOf, CALLS, download, isOffTarget, meter, pager, panel, projection, riskText, select, stateBadge, table, targetText, tile, unitLink,
} from "../parts.js";

const PAGE = 50;
const SHORT = 6;
const INTERVALS = 36;
const LARGE_MW = 20;

export const title = () => "Fleet";

function request(params, status) {
  const { search, account, zone, state } = params;
  const hour = pastHour(params, status);
  return { search, account, zone, state, hour: hour && utc(hour) };
}

export async function load(params, status) {
  const asked = request(params, status);
  const [fleet, choices, capacity] = await Promise.all([
    getOnce("fleet", { ...asked, offset: params.offset, limit: PAGE, heat_intervals: INTERVALS }, asked.hour ? status.results_version : status.version),
    getOnce("choices", {}, `${status.results_version} ${unitCount(status)}`),
    status.assessment && !asked.hour && get("capacity", { account: params.account, offset: params.short, limit: SHORT }),
  ]);
  return { fleet, choices, capacity };
}

const unitCount = ({ states }) => Object.values(states).reduce((sum, count) => sum + count);

export function render({ fleet, choices, capacity }, params, live) {
  const status = fleet.ended ? { ...live, frozen: false } : live;
  const start = seconds(fleet.heat_start);
  const times = Array.from({ length: INTERVALS }, (_, i) => start + i * 300);
  const slots = times.map((time) => ({ time, at: utc(time), label: `${clock(time)} ${hourEnding(time)}` }));
  const tools = [
    h("input", { type: "search", placeholder: "Search units  ( / )", "aria-label": "Search units", "data-param": "search", value: params.search ?? "" }),
    select("account", "All accounts", choices.accounts, params.account),
    select("zone", "All zones", choices.zones, params.zone),
    hourPicker(params, status),
    download("fleet", request(params, status)),
  ];
  const empty = unitCount(fleet) ? "No unit matches." : "No unit has been heard from yet.";
  return [
    h("div.tiles.counts", null, tiles(fleet, params, status)),
    capacity && h("div", { "data-key": "capacity" }, capacityPanel(capacity, params)),
    h("div.fleet", { "data-key": "units" }, panel(fleet.ended ? `Units in ${day(fleet.hour)} ${hourEnding(fleet.hour)}` : "Units, worst first", tools,
      table(columns(fleet, slots, status), fleet.items, { key: (u) => u.unit, rowClass: (u) => u.state, empty }),
      h("div.bar", null, legend(), pager(fleet, PAGE)))),
  ];
}

function tiles(fleet, params, status) {
  const notes = {
    stale: fleet.ended ? "no telemetry" : "no recent telemetry",
    critical: fleet.ended ? "charged, or lost credit" : "act within the hour",
    warning: "drifting, or scoring low",
    unjudged: "an input is missing",
    ok: `of ${number(unitCount(fleet), 0)} units`,
    shelved: fleet.states.shelved > 0 && "a known outage",
    idle: fleet.states.idle > 0 && "silent, and not expected",
  };
  const counts = Object.entries(notes).filter(([, note]) => note).map(([state, note]) =>
    tile(stateBadge(state, status), number(fleet.states[state], 0), note, {
      href: changed({ state: params.state === state ? null : state, offset: null }),
      class: fleet.states[state] > 0 && state,
      "aria-current": params.state === state && "true",
    }));
  const kind = fleet.risk_incomplete ? "incomplete: an input is missing" : fleet.ended ? "an estimate" : "projection";
  return [counts, tile([`${fleet.ended ? "Lost" : "At risk"} in ${hourEnding(fleet.hour)} `, basisMark(fleet.risk_basis, { partly: true })], atLeast(fleet.dollars_at_risk, fleet.risk_incomplete),
    `${kind}; deviations at ${status.deviation_rate_is_recent ? "PJM's recent" : "an assumed"} ${dollars(status.deviation_rate)}/MWh`, { class: "wide" })];
}

function capacityPanel(capacity, params) {
  // A row is given to as many places as it takes to add up.
  const places = ({ capacity: c }) => ([c.expected_mw, c.actual_mw, c.excused_mw].some((mw) => mw && mw !== Number(mw.toFixed(1))) ? 3 : 1);
  const mw = (field) => (u) => number(u.capacity[field], places(u));
  const money = (field) => (u) => atLeast(u.capacity[field], u.capacity.incomplete, 2);
  return panel(["Capacity performance ", basisMark(capacity.basis)],
    [h("span", null, "So far ", h("strong", null, dollars(capacity.so_far_dollars)), ", projected ", h("strong", null, atLeast(capacity.projected_dollars, capacity.incomplete, 2))),
      download("capacity", { account: params.account })],
    capacity.assumed_ratio != null && h("p.caution", null, `PJM has not published the balancing ratio. These figures assume ${capacity.assumed_ratio}.`),
    table([
      ["Unit", (u) => unitLink(u.unit), "unit"],
      ["Expected MW", mw("expected_mw"), "number"], ["Delivering MW", mw("actual_mw"), "number"], ["Excused MW", mw("excused_mw"), "number"],
      ["Short MW", (u) => h(u.capacity.shortfall_mw ? "strong.bad" : "span", null, mw("shortfall_mw")(u)), "number"],
      ["Charge so far", money("so_far_dollars"), "number"],
      ["Projected", (u) => [money("projected_dollars")(u), u.capacity.at_stop_loss && h("span.under", null, "at its stop-loss")], "number"],
    ], capacity.items, { key: (u) => u.unit }),
    pager(capacity, SHORT, "short"));
}

function columns({ ended, hour }, slots, status) {
  const end = ended ? utc(seconds(hour) + 3600) : null;
  const assumed = (u) => !ended && u.deviation && `Projection: assumes the deviation stays at ${number(u.deviation.assumed_mw)} MW`;
  const toHourEnd = projection("Projected to the end of the hour");
  const output = (u) => [
    h(u.fresh ? "strong" : "s", null, number(u.mw)),
    h("span.under", { class: (!u.fresh || status.frozen) && "old" }, status.frozen ? "age ?" : age(u.age_s)),
  ];
  const risk = (u) => h("span", { title: u.risks.map(riskText).join("\n") || null },
    Number(u.dollars_at_risk) || u.risk_incomplete ? atLeast(u.dollars_at_risk, u.risk_incomplete) : UNKNOWN,
    u.risk_incomplete ? h("span.under", null, "incomplete") : h("span.under", null, basisOf(u.risks)));
  return [
    ["State", (u) => stateBadge(u.state, status), "state"],
    ["Unit", (u) => [unitLink(u.unit, { end }), h("span.under", null, [u.account, u.zone].filter(Boolean).join(" · "))], "unit"],
    ended ? [heading("Energy", "MWh"), (u) => number(u.mwh), "number output"] : [heading("Output", "MW, age"), output, "number output"],
    !ended && [heading("Target", "MW"), target, "target"],
    [heading("Rule", ended && "of its worst interval"), (u) => [words(u.rule), h("span.under", { title: [remarks(u), ...u.notes].join("\n") }, remarks(u))], "rule"],
    [ended ? heading("Deviation", "MWh") : heading("Deviation this hour", ["MWh so far → ", toHourEnd.cloneNode(true)]),
      (u) => h("span.gauge", { title: assumed(u) }, meter(u.deviation), deviationText(u.deviation, ended)), "deviation"],
    [heading("Score", "reg."), (u) => u.regulation && number(u.regulation.score, 2), "number score"],
    [ended ? heading("Lost", "estimate") : heading("At risk", toHourEnd), risk, "number risk"],
    [heatHeading(slots, ended), (u) => h("span.heat", null, u.heat.map((cell, i) => heatCell(cell, slots[i], u.unit, ended))), "map"],
  ].filter(Boolean);
}

const heading = (name, under) => [name, h("span.under", null, under)];

function target(u) {
  const by = u.target?.by && `by ${clock(u.target.by, true)}`;
  const under = CALLS[u.target?.reason] ? [CALLS[u.target.reason], " ", by] : by || (u.target?.too_late ? "past the allowance" : u.basepoint_mw != null && `basepoint ${number(u.basepoint_mw)}`);
  return [h(isOffTarget(u) ? "strong" : "span.soft", null, targetText(u)), h("span.under", null, under)];
}

/** The deviation, and anything wrong that the other columns do not account for. */
function remarks({ deviation_mw, alerts, missing, notes, shelved_until }) {
  const others = alerts.filter((kind) => !["off_dispatch", "allowance"].includes(kind)).map(words);
  return [deviation_mw && `${signed(deviation_mw)} MW`, others[0] ?? (missing[0] && `No ${missing[0]}`), notes[0] && "pending",
    shelved_until && `shelved until ${day(shelved_until)} ${clock(shelved_until)}`].filter(Boolean).join(" · ");
}

function deviationText(deviation, ended) {
  if (!deviation) return UNKNOWN;
  const { so_far_mwh, projected_mwh, passes_allowance } = deviation;
  if (!projected_mwh) return h("span.soft", null, "0");
  return h(passes_allowance ? "strong" : "span", null, ended ? number(projected_mwh) : `${number(so_far_mwh)} → ${number(projected_mwh)}`);
}

function heatHeading(slots, ended) {
  const name = ({ time }, i) => time % 3600 === 0 && i < INTERVALS - 3 && h("span", null, hourEnding(time));
  return [
    ended ? `Intervals of ${day(slots.at(-1).time)}` : "Intervals",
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

function heatCell(cell, slot, unit, ended) {
  const [kind, sign] = look(cell);
  const said = cell ? `${words(cell[1])}${cell[2] ? `, ${signed(cell[2])} MW` : ""}` : "no result";
  return h("a", {
    class: slot.time % 3600 ? kind : `${kind} first`,
    href: link("unit", { unit, at: slot.at, end: ended ? utc(slot.time - (slot.time % 3600) + 3600) : null }),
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
