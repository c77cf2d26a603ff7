// How each unit did: revenue, margin, and the money left on the table.

import { changed } from "../address.js";
import { getOnce } from "../api.js";
import { h } from "../dom.js";
import { loadExplanation } from "../explanation.js";
import { counted, dollars, number, UNKNOWN, words } from "../format.js";
import { basisMark, download, pager, panel, table, tile } from "../parts.js";
import { onDays } from "./days.js";
import { waterfall } from "./waterfall.js";

const PAGE = 50;
const SERVICES = ["energy", "regulation", "reserves", "make_whole", "capacity", "other"];
const CAUSES = {
  outage: "Outages", derate: "Derates", failed_start: "Failed starts", off_dispatch: "Dispatch",
  regulation_score: "Score", reserve_shortfalls: "Shortfalls", capacity_charges: "Capacity",
};
const LEFT = "left_on_table";

const request = ({ first_day, last_day, account, of }) => ({ first_day, last_day, account, unit: of });
const label = (name) => (name === LEFT ? "Left on the table" : words(name).replace("Make whole", "Make-whole"));
const explaining = (unit, start) => changed({ formula: 1, unit, start });

export async function load(params, status, stamp) {
  const report = await getOnce("report", { ...request(params), offset: params.offset, limit: PAGE }, stamp);
  return { report, explained: params.formula && (await loadExplanation({ unit: params.unit, account: params.account }, params.start, status)) };
}

export const trail = ({ account, of }) => [of && [of, { account, of }]];

export function render({ report }, params) {
  const { items, sums, causes, notes, first_day, last_day } = report;
  if (!report.total) return h("p.panel.empty", null, "No unit has a line on these days.");
  const only = report.total === 1 && items[0];
  const used = (name) => items.some((unit) => unit[name] == null || Number(unit[name]));
  const money = (name) => (unit) => (unit[name] == null ? "?" : Number(unit[name]) ? dollars(unit[name], 0) : UNKNOWN);
  const services = SERVICES.filter(used);
  return [
    only && h("p.panel.summary", null, only.summary),
    [...new Set(items.map((unit) => unit.caution).filter(Boolean))].slice(0, 3).map((text) => h("p.panel.caution", null, text)),
    h("div.tiles", null,
      tile("Revenue", dollars(sums.revenue), `from ${number(report.total, 0)} unit${only ? "" : "s"}`),
      tile("Margin", dollars(sums.margin), sums.margin == null ? "needs each unit's cost, and its output in every hour" : "less cost and deviation charges"),
      tile(label(LEFT), dollars(sums[LEFT]), "against being available and doing as asked", { class: sums[LEFT] > 0 && "warning" })),
    h("div.panel.notes", null, notes.map((text) => h("p", null, text))),
    causes.length > 0 && panel("Where it was left on the table", null,
      waterfall(causes.map((c) => [c.name, c[LEFT], !only && `${c.worst_unit}: ${dollars(c.worst_amount, 0)}`]), "In all", "loss")),
    panel(first_day === last_day ? "Revenue by hour ending" : "Revenue by day", legend([...services, LEFT]), chart(report, services, only)),
    panel("The worst hours", null, table([
      ["Hour", (r) => h("a.name", { href: explaining(r.unit, r.start) }, r.period)],
      ["Unit", (r) => r.unit, "name"],
      [label(LEFT), (r) => h("strong", null, dollars(r[LEFT])), "number"],
      ["Why", (r) => r.why, "name"],
    ], report.worst_hours, { empty: "Nothing that is known was left on the table." })),
    panel("By unit", download("report", { ...request(params), first_day, last_day }), table([
      ["Unit", unitName, "name"],
      ["MWh", (u) => number(u.mwh, 0), "number wide"],
      ...services.map((name) => [label(name), money(name), "number wide"]),
      ["Revenue", (u) => [h("strong", null, dollars(u.revenue, 0)), u.estimated > 0 && h("span.under", null, `${dollars(u.estimated, 0)} estimated`)], "number"],
      ["Margin", (u) => dollars(u.margin, 0), "number"],
      ...Object.keys(CAUSES).filter(used).map((name) => [`Lost to ${CAUSES[name].toLowerCase()}`, money(name), "number wide"]),
      [label(LEFT), (u) => [h("strong", null, money(LEFT)(u)), u.before_fuel && h("span.under", null, "before fuel")], "number"],
    ], items, { key: (u) => `=${u.unit}` }), pager(report, PAGE)),
  ];
}

function unitName(unit) {
  const parts = [...SERVICES, ...Object.keys(CAUSES)].filter((name) => Number(unit[name]));
  const part = (name) => `${name in CAUSES ? `lost to ${CAUSES[name]}` : label(name)} ${dollars(unit[name], 0)}`.toLowerCase();
  return [
    h("a.name", { href: changed({ of: unit.unit, offset: null }), title: unit.summary }, unit.unit), " ",
    unit.basis.split(" ").map((basis) => basisMark(basis)),
    h("span.under", null, unit.account, unit.incomplete > 0 && `; an input is missing from ${counted(unit.incomplete, "line")}`),
    h("span.under.narrow", null, parts.map(part).join(", ")),
  ];
}

const legend = (names) => h("div.legend", null, names.map((name) => h("span", null, h("span.swatch", { class: name }), label(name))));

/** Stacked columns: what was earned stands on the line, and what was charged hangs from it. */
function chart({ bars, first_day, last_day }, services, only) {
  const parts = (bar) => [...services.map((name) => [name, Number(bar.revenue[name])]), [LEFT, Number(bar[LEFT])]];
  const side = (bar, sign) => parts(bar).filter(([, amount]) => amount * sign > 0);
  const reach = (sign) => Math.max(...bars.map((bar) => side(bar, sign).reduce((sum, [, amount]) => sum + Math.abs(amount), 0)));
  const [up, down] = [reach(1), reach(-1)];
  const height = (amount) => `height:${(Math.abs(amount) / (up + down || 1)) * 12}rem`;
  const byHour = first_day === last_day;
  const column = (bar) => {
    const said = `${bar.period}: ${parts(bar).filter(([, a]) => a).map(([name, a]) => `${label(name)} ${dollars(a)}`).join(", ") || "nothing"}`;
    const href = byHour ? only && explaining(only.unit, bar.start) : changed(onDays(bar.period, bar.period));
    const stack = (sign, size) => h("span.stacked", { class: sign > 0 && "up", style: height(size) }, side(bar, sign).map(([name, amount]) => h("span", { class: name, style: height(amount) })));
    return h(href ? "a" : "span", { href, title: said, "aria-label": said, role: !href && "img" }, stack(1, up), stack(-1, down), h("span.tick", null, bar.period.slice(byHour ? 13 : 8)));
  };
  return h("div.columns", null,
    h("div.axis", { "aria-hidden": "true" },
      h("span", { style: height(up) }, up > 0 && dollars(up, 0)),
      h("span.low", { style: height(down) }, down > (up + down) / 12 && dollars(-down, 0))),
    bars.map(column));
}
