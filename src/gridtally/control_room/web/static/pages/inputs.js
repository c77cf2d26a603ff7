import { changed } from "../address.js";
import { get, getOnce } from "../api.js";
import { h } from "../dom.js";
import { clock, counted, day, number } from "../format.js";
import { form } from "../forms.js";
import { badge, pager, panel, step, table, tabs, tile } from "../parts.js";

const PAGE = 25;
const NAMES = {
  telemetry: "Telemetry", dispatch: "Dispatch", awards: "Awards", offers: "Offers", assignments: "Assignments",
  meter: "Meter", da_prices: "DA prices", rt_prices: "RT prices",
};
const SIGNS = { whole: "✓", partial: "◐", late: "■", "not due": "…", "not needed": "·" };

export const title = () => "Inputs";

let hasSite = false;

/** The grid is asked for again when a file has come, and each minute. A site's own news comes with no new version. */
export async function load(params, status) {
  let site = hasSite && (await get("site"));
  const stamp = [Math.floor(Date.now() / 60_000), site?.entries?.[0]?.at, status.source === "ledger" && status.results_version];
  const { grid, has_site } = await getOnce("inputs", { period: params.period }, stamp);
  hasSite = has_site;
  site ||= hasSite ? await get("site") : null;
  return { grid, site, polls: hasSite };
}

export function render({ grid, site }, params, status) {
  const lacking = grid.cells.filter((cell) => cell.needs_attention);
  const failing = site?.addresses.filter((address) => address.error) ?? [];
  const count = (label, found, note) => tile(label, number(found.length, 0), note, { class: found.length > 0 && "critical" });
  return [
    h("div.bar.flush", null, h("h1", null, "Inputs"), h("div.tools", null, periods(grid, params))),
    h("div.tiles", null,
      count("Overdue", lacking, "by unit, day and input"),
      site && count("Held files", site.held, "waiting for approval"),
      site && count("Failing addresses", failing, site.addresses.length ? `of ${number(site.addresses.length, 0)}` : "none is set, so no one is told")),
    site?.held.length > 0 && panel("Held for approval", null, site.held.map((file) => held(file, status))),
    gridPanel(grid, params),
    site?.addresses.length > 0 && panel("Messages", null, addresses(site.addresses)),
    site && panel("Lately", null, table([
      ["When", (entry) => when(entry.at)],
      ["What happened", (entry) => entry.text, "prose said"],
    ], site.entries, { empty: "No file has come yet." })),
  ];
}

const when = (time) => `${day(time)} ${clock(time, true)}`;

function periods(grid, params) {
  const month = (params.period ?? grid.days.at(-1) ?? day(Date.now() / 1000)).slice(0, 7);
  const moved = (by) => new Date(Date.UTC(+month.slice(0, 4), month.slice(5) - 1 + by)).toISOString().slice(0, 7);
  const to = (period) => ({ period, cell: null, offset: null });
  const isMonth = /^\d{4}-\d\d$/.test(month);
  return [
    tabs("Period", [
      ["Last 7 days", !params.period, to(null)],
      ...(params.period && params.period !== month ? [[params.period, true, {}]] : []),
      ...(isMonth ? [[month, params.period === month, to(month)]] : []),
    ]),
    isMonth && [step("‹", to(moved(-1)), true, "The month before"), step("›", to(moved(1)), true, "The month after")],
  ];
}

const keyOf = (cell) => `${cell.day} ${cell.input} ${cell.unit}`;

function described(cell) {
  const lacks = cell.state === "partial" ? `, ${counted(cell.lacks_minutes, "minute")} short` : "";
  return `${cell.unit}, ${cell.day}, ${NAMES[cell.input]}: ${cell.state}${lacks}.${cell.files.length ? ` From ${cell.files.join(", ")}.` : ""}`;
}

function gridPanel({ days, cells }, params) {
  if (!cells.length) return panel("By unit and day", null, h("p.empty", null, "Nothing has come for these days, and nothing is expected."));
  const byUnit = Map.groupBy(cells, (cell) => cell.unit);
  const overdue = (unit) => byUnit.get(unit).some((cell) => cell.needs_attention);
  const units = [...byUnit.keys()].sort((a, b) => overdue(b) - overdue(a) || a.localeCompare(b));
  const offset = Number(params.offset) || 0;
  const items = units.slice(offset, offset + PAGE);
  const mark = (cell) => cell && h("a.mark", {
    class: `${cell.state.replace(" ", "-")}${cell.needs_attention ? " overdue" : ""}`, href: changed({ cell: keyOf(cell) }),
    title: described(cell), "aria-label": described(cell), "aria-current": keyOf(cell) === params.cell && "true",
  }, SIGNS[cell.state]);
  const card = (unit) => {
    const chosen = byUnit.get(unit).find((cell) => keyOf(cell) === params.cell);
    return h("article.card", { "data-key": unit },
      h("div.bar", null, h("h3", null, unit), overdue(unit) && badge("critical", "Overdue")),
      h("div.marks-grid", null, h("table", null,
        h("thead", null, h("tr", null, h("th", { scope: "col" }, days[0].slice(0, 7)), days.map((each) => h("th", { scope: "col", title: each }, each.slice(8))))),
        h("tbody", null, [...Map.groupBy(byUnit.get(unit), (cell) => cell.input)].map(([input, own]) =>
          h("tr", null, h("th", { scope: "row" }, NAMES[input]), days.map((each) => h("td", null, mark(own.find((cell) => cell.day === each))))))))),
      chosen && h("p.said", { role: "status" }, described(chosen)));
  };
  const legend = [
    Object.entries(SIGNS).map(([state, sign]) => h("span.key", null, h("span.mark", { class: state === "late" ? "overdue" : state.replace(" ", "-") }, sign), state)),
    h("span.key", null, "Choose a mark to see its file."),
  ];
  return panel("By unit and day", legend,
    h("div.cards", { class: days.length > 10 && "long" }, items.map(card)),
    pager({ offset, total: units.length, items }, PAGE));
}

function held(file, status) {
  const choice = (name, text) => form("form", `${name} ${file.name}`, { "data-post": "held" }, () => [
    h("input", { type: "hidden", name: "name", value: file.name }),
    h("input", { type: "hidden", name: "choice", value: name }),
    h("button", null, text),
  ]);
  return h("article.held-file", { "data-key": file.name },
    h("div", null, h("h3", null, file.name), h("p.said", null, file.reason)),
    status.roles.includes("analyst") && h("div.tools", null, choice("approve", "Approve and load"), choice("reject", "Reject")));
}

const addresses = (found) => table([
  ["Address", (address) => address.name, "prose"],
  ["State", (address) => (address.error ? badge("critical", "Failing") : address.sent_at ? badge("ok") : badge("idle", "Not yet used"))],
  ["Waiting", (address) => number(address.waiting, 0), "number"],
  ["Last sent", (address) => address.sent_at && when(address.sent_at)],
  ["Why", (address) => address.error && `Since ${when(address.failing_since)}: ${address.error}`, "prose"],
], found);
