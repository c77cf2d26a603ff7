import { link } from "../address.js";
import { get } from "../api.js";
import { heldAt } from "../chart.js";
import { h } from "../dom.js";
import { clock, countdown, counted, day, hourEnding, megawatts, moment, number, seconds, signed, UNKNOWN, utc, words } from "../format.js";
import { atLeast, badge, basisMark, download, pager, panel, standing, table, tabs, tile, unitLink } from "../parts.js";

const CARDS = 12;
const EVENTS = 10;

export const title = (params) => params.event ?? "Reserve events";

export async function load(params) {
  const events = await get("reserve-events", { offset: params.events, limit: EVENTS });
  const event = params.event ?? events.items[0]?.event;
  const request = { event, assigned_only: !params.all };
  return { events, request, answers: event && (await get("reserve-event", { ...request, offset: params.offset, limit: CARDS })) };
}

export function render({ events, answers, request }, params, status) {
  const list = panel("Reserve events", download("reserve-events"),
    table([
      ["Event", (e) => h("a.name", { href: link("reserve", { event: e.event }) }, e.event)],
      ["Service", (e) => words(e.service)],
      ["Zone", (e) => e.zone ?? "All"],
      ["Start", (e) => moment(e.start)],
      ["End", (e) => [clock(e.end, true), e.running && " (running)"]],
    ], events.items, { key: (e) => e.event, empty: "There has been no reserve event." }),
    pager(events, EVENTS, "events"));
  if (!answers) return list;
  const { event } = answers;
  const which = tabs("Units", [["Assigned", !params.all, { all: null, offset: null }], ["All measured", Boolean(params.all), { all: 1, offset: null }]]);
  const projected = answers.items.some((a) => a.status === "projected");
  const allUnknown = answers.unknown === answers.total && answers.total > 0;
  return [
    h("div.heading", null, h("h1", null, event.event),
      h("span.soft", null, `${words(event.service)} · ${event.zone ?? "all zones"} · ${day(event.start)} ${hourEnding(event.start)}`)),
    h("div.tiles", null,
      timer(event, status),
      tile("Began", clock(event.start, true), `${event.running ? "ends" : "ended"} ${clock(event.end, true)}`),
      tile("Assigned", `${number(answers.assigned_mw)} MW`, `${counted(answers.total, "unit")}${event.percent_deployed < 100 ? `; ${event.percent_deployed}% called for` : ""}`),
      tile(projected ? "Projected shortfall" : "Shortfall", megawatts(allUnknown ? null : answers.shortfall_mw),
        event.no_shortfall_because ? "none can arise in this event" : answers.unknown ? `not known for ${number(answers.unknown, 0)} of the units` : projected && "if each unit keeps its ramp to minute ten, then holds",
        { class: answers.shortfall_mw > 0 && "critical" }),
      tile(["Cost of the shortfall ", basisMark(answers.basis)], allUnknown ? UNKNOWN : atLeast(answers.dollars, answers.incomplete || answers.unknown > 0),
        "an estimate, not a settled amount")),
    event.no_shortfall_because && h("p.caution", { "data-key": "why" }, event.no_shortfall_because),
    panel("Each unit's response, worst first", [h("span.soft", null, "Shaded: the measuring windows. Dashed: what was called for."), which, download("reserve-event", request)],
      answers.items.length ? h("div.cards", null, answers.items.map((answer) => card(answer, event, status))) : h("p.empty", null, "No unit to show."),
      pager(answers, CARDS)),
    list,
  ];
}

function timer(event, status) {
  const now = seconds(status.now);
  const name = event.sustained_at ? "Minute ten" : "The end";
  if (now < seconds(event.level_at)) {
    return tile(`${name} in`, countdown(seconds(event.level_at) - now), `at ${clock(event.level_at, true)}`, { class: "warning", role: "timer" });
  }
  if (event.sustained_at && now < seconds(event.sustained_at)) {
    return tile("Hold for", countdown(seconds(event.sustained_at) - now), "minute ten has passed; any sag counts", { role: "timer" });
  }
  return tile(name, clock(event.level_at, true), "measured a minute either side");
}

function verdict(answer, event, status) {
  if (answer.stale || (status.frozen && answer.status === "projected")) return badge("stale");
  if (answer.shortfall_mw == null) return badge("unjudged", answer.status === "waiting" ? "Too soon to say" : "Not known");
  if (answer.shortfall_mw > 0) return badge("critical", `${megawatts(answer.shortfall_mw)} short`);
  if (event.no_shortfall_because) return badge("ok", "Too short an event to count");
  return badge("ok", answer.status === "projected" ? "On course" : "No shortfall");
}

function card(answer, event, status) {
  const { curve, start_mw } = answer;
  const assigned_mw = (answer.assigned_mw * event.percent_deployed) / 100;
  const span = [seconds(event.start) - 180, seconds(event.sustained_at ?? event.end) + 180];
  const time = [...new Set([...span, ...curve.time])].sort((a, b) => a - b);
  const mw = heldAt(time, curve.time, curve.mw, Infinity).map((value, i) => (time[i] <= curve.time.at(-1) ? value : null));
  const from = start_mw ?? heldAt([seconds(event.start)], curve.time, curve.mw, 300)[0];
  const target = from == null || !assigned_mw ? null : from + (answer.consumes ? -assigned_mw : assigned_mw);
  const decimals = answer.shortfall_mw > 0 && answer.shortfall_mw < 0.1 ? 3 : 1;
  const ramp = answer.assumed_mw_per_min;
  return h("article.card", { "data-key": answer.unit },
    h("div.bar", null, unitLink(answer.unit, { at: event.start, span: 3600, end: event.running ? null : utc(span[1] + 600) }), verdict(answer, event, status)),
    h("p", null, h("strong", null, number(answer.response_mw, decimals)), ` of ${number(assigned_mw, decimals)} MW `, standing(answer.status),
      answer.status === "projected" && h("span.soft", null, ramp ? ` at ${signed(ramp, 2)} MW/min` : " if output holds"),
      answer.shortfall_mw > 0 && h("span.soft", null, "Costs about ", h("strong", null, atLeast(answer.dollars, answer.incomplete)), " ", basisMark(answer.basis)),
      answer.assumes.map((text) => h("span.under", null, text)),
      answer.held.map((text) => h("span.held", null, `▲ ${text}`))),
    h("div.chart", {
      role: "img",
      "aria-label": `The curve of ${answer.unit}`,
      chart: {
        time, span, height: 180, legend: false,
        windows: [event.start_window, event.level_window].map((window) => window.map(seconds)),
        marks: [[event.start, "start"], [event.level_at, event.sustained_at ? "minute 10" : "end"], [event.sustained_at, "sag"]]
          .filter(([at]) => at).map(([at, label]) => [seconds(at), label]),
        lines: [
          { label: "Assignment", values: time.map(() => target), colour: "ink", dash: [6, 4], width: 1.25 },
          { label: "MW", values: mw, colour: "accent", width: 2 },
        ],
      },
    }));
}
