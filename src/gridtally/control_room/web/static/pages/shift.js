import { link } from "../address.js";
import { alertList } from "../alert_list.js";
import { get } from "../api.js";
import { h } from "../dom.js";
import { clock, day, dollars, hourEnding, number, seconds, utc, words } from "../format.js";
import { hourPicker } from "../hour_picker.js";
import { atLeast, basisMark, download, pager, panel, tabs, tile, unitLink } from "../parts.js";

const PAGE = 20;
const LENGTHS = [8, 12, 24];

export const title = () => "Shift";

const request = (params) => ({ end: params.end && utc(seconds(params.end)), hours: params.hours });

export const load = (params) => get("shift", { ...request(params), offset: params.offset, limit: PAGE });

export function render(shift, params, status) {
  const [start, end] = [seconds(shift.start), seconds(shift.end)];
  const length = Math.round((end - start) / 3600);
  const incomplete = (costs) => costs.some((cost) => cost.incomplete);
  const unit = (u) => h("article.troubled", { "data-key": `${u.account} ${u.unit}` },
    h("div.bar", null,
      h("h3", null, u.unit ? unitLink(u.unit, { span: end - start, end: shift.running ? null : shift.end }) : u.account, u.unit && h("span.soft", null, ` ${u.account}`)),
      u.unit && h("span", null,
        h("span.soft", null, u.costs.map((cost) => `${words(cost.cause)} ${costText(cost)} · `)),
        h("strong", null, atLeast(u.dollars, incomplete(u.costs))))),
    timeline(u.alerts, start, end, status),
    alertList(u.alerts, params, status, { ofOneUnit: true, readOnly: true }));
  return [
    h("div.bar.flush", null,
      h("h1", null, `${day(start)} ${hourEnding(start)} to ${day(end - 1) === day(start) ? "" : `${day(end - 1)} `}${hourEnding(end - 1)}`),
      h("div.tools", null, tabs("Length", LENGTHS.map((hours) => [`${hours} h`, hours === length, { hours, offset: null }])), hourPicker(params, status))),
    h("div.tiles", null,
      tile("Alerts", number(shift.alerts, 0), `${number(shift.still_open, 0)} still open, ${number(shift.expired, 0)} expired`),
      tile("Cost of those hours", atLeast(shift.dollars, incomplete(shift.costs)),
        shift.running ? `an estimate; ${hourEnding(end - 1)} is projected` : "an estimate, not a settled amount", { class: "wide" }),
      shift.costs.map((cost) => tile([words(cost.cause), " ", basisMark(cost.basis)], costText(cost), cost.incomplete && "an input is missing"))),
    panel("By unit, costliest first", [h("a", { href: link("settlement") }, "Settled amounts"), download("shift", request(params))],
      shift.items.length ? shift.items.map(unit) : h("p.empty", null, "Neither the record of alerts nor the ledger shows a fault in these hours."),
      pager(shift, PAGE)),
  ];
}

const costText = (cost) => (cost.incomplete && !Number(cost.dollars) ? "not priced" : dollars(cost.dollars, 0));

/** Each alert as a bar across the shift, with critical ones on top. */
function timeline(alerts, start, end, status) {
  const percent = (time) => (100 * (Math.min(Math.max(seconds(time), start), end) - start)) / (end - start);
  const bar = (a) => {
    const left = percent(a.opened_at);
    return h("span", { class: a.severity, title: `${a.title}, from ${clock(a.opened_at)}`, style: `left:${left}%;width:${percent(a.resolved_at ?? status.now) - left}%` });
  };
  const step = end - start > 12 * 3600 ? 4 * 3600 : 2 * 3600;
  const marks = Array.from({ length: Math.ceil((end - start) / step) }, (_, i) => start + i * step);
  return h("div.timeline", { "aria-hidden": "true" },
    h("div.bars", null, alerts.map(bar)),
    h("div.marks", null, marks.map((time) => h("span", { style: `left:${percent(time)}%` }, clock(time)))));
}
