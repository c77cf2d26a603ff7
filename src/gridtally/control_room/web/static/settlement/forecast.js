// What the month's bill will be: so far, what is known of the rest, and a range for the remainder.

import { changed } from "../address.js";
import { getOnce } from "../api.js";
import { h } from "../dom.js";
import { counted, day, dollars, number } from "../format.js";
import { download, panel, step, table, tile } from "../parts.js";
import { dayPlus } from "./days.js";

const PARTS = { so_far: "So far", known: "Known of the rest", remainder: "Remainder, estimated" };

const request = ({ month, account, of }) => ({ month, account, unit: of });
const range = (low, high) => (low == null ? "not known" : `${dollars(low, 0)} to ${dollars(high, 0)}`);

export async function load(params, status, stamp) {
  const month = params.month ?? day(status.now).slice(0, 7);
  return { month, forecast: await getOnce("forecast", request({ ...params, month }), stamp) };
}

export const trail = ({ account, of }) => [of && [of, { account, of }]];

export function controls(params, data) {
  if (!data) return step("This month", { month: null });
  const beside = (days) => ({ month: dayPlus(`${data.month}-15`, days).slice(0, 7) });
  return [step("Earlier", beside(-30)), h("strong", null, data.month), step("Later", beside(30))];
}

export function render({ forecast, month }, params) {
  if (!forecast) return h("p.panel.empty", null, "There are no lines in this month, or lately before it.");
  const { all, units, days, notes, confidence } = forecast;
  const likely = (low, high) => (low == null ? "too few settled days for a range" : `${number(confidence * 100, 0)}% range: ${range(low, high)}`);
  const money = (name) => (unit) => dollars(unit[name], 0);
  return [
    h("div.tiles", null,
      tile(PARTS.so_far, dollars(all.so_far, 0), "in the ledger"),
      tile(PARTS.known, dollars(all.known, 0), `${dollars(all.awards, 0)} of awards; ${dollars(all.fixed, 0)} of capacity and fixed items`),
      tile(PARTS.remainder, dollars(all.remainder, 0), all.days_left ? likely(all.remainder_low, all.remainder_high) : "every day is settled"),
      tile("The whole month", dollars(all.total, 0), all.days_left ? likely(all.total_low, all.total_high) : "paid to the account")),
    panel("The month's running total", legend(), chart(days)),
    h("div.panel.notes", null, notes.map((text) => h("p", null, text))),
    panel("By unit", download("forecast", request({ ...params, month })), table([
      ["Unit", (u) => [u.unit ? h("a.name", { href: changed({ of: u.unit }) }, u.unit) : "The accounts' own lines", h("span.under", null, `${counted(u.days_of_history, "day")} of history`)], "name"],
      [PARTS.so_far, money("so_far"), "number"],
      ["Awards", money("awards"), "number wide"],
      ["Capacity and fixed", money("fixed"), "number wide"],
      ["Remainder", (u) => range(u.remainder_low, u.remainder_high), "number wide"],
      ["The whole month", (u) => [h("strong", null, dollars(u.total, 0)), u.days_left > 0 && h("span.under", null, range(u.total_low, u.total_high))], "number"],
    ], units, { key: (u) => `=${u.unit}` })),
  ];
}

const legend = () => h("div.legend", null, Object.entries({ ...PARTS, range: "Range" }).map(([name, text]) => h("span", null, h("span.swatch", { class: name }), text)));

/** Each day's parts stand on one another, and a line runs from the range's low to its high. */
function chart(days) {
  const levels = ({ so_far, known, expected }) => [0, Number(so_far), Number(so_far) + Number(known), ...(expected == null ? [] : [Number(expected)])];
  const every = days.flatMap((d) => [...levels(d), Number(d.low), Number(d.high)]);
  const [low, high] = [Math.min(...every), Math.max(...every)];
  const percent = (amount) => `${(amount / (high - low || 1)) * 100}%`;
  const part = (name, from, to) => from !== to && h("span", { class: name, style: `bottom:${percent(Math.min(from, to) - low)};height:${percent(Math.abs(to - from))}` });
  const column = (d) => {
    const said = `By the end of ${d.day}: ${dollars(d.so_far, 0)} so far, ${dollars(d.known, 0)} known; in all, ${range(d.low, d.high)}`;
    const own = levels(d);
    return h("span", { title: said, "aria-label": said, role: "img" },
      h("span.floating", null, own.slice(1).map((to, i) => part(Object.keys(PARTS)[i], own[i], to)), part("range", Number(d.low), Number(d.high))),
      h("span.tick", null, d.day.slice(8)));
  };
  return h("div.columns", null,
    h("div.axis", { "aria-hidden": "true" }, h("span.ends", null, h("span", null, dollars(high, 0)), h("span", null, dollars(low, 0)))),
    days.map(column));
}
