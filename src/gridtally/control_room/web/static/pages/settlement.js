import { changed } from "../address.js";
import { Refusal } from "../api.js";
import { h } from "../dom.js";
import { explanation } from "../explanation.js";
import { day } from "../format.js";
import { tabs } from "../parts.js";
import * as changes from "../settlement/changes.js";
import { chosenDays, dayControls } from "../settlement/days.js";
import * as disputes from "../settlement/disputes.js";
import * as forecast from "../settlement/forecast.js";
import * as lines from "../settlement/lines.js";
import * as report from "../settlement/report.js";
import * as scorecard from "../settlement/scorecard.js";
import * as tieOut from "../settlement/tie_out.js";
import * as whatIf from "../settlement/what_if.js";

/** Each has `load`, `render` and `trail`; and `controls`, unless it goes by operating days. */
const VIEWS = new Map([
  ["", ["Lines", lines]], ["changes", ["What changed", changes]], ["report", ["By unit", report]],
  ["forecast", ["Forecast", forecast]], ["what-if", ["What if", whatIf]], ["disputes", ["Disputes", disputes]],
  ["tie-out", ["Tie-out", tieOut]],
  ["scorecard", ["Scorecard", scorecard]],
]);
const CLOSED = { formula: null, unit: null, owner: null, exposure: null, exposure_day: null, dispute: null };
const CLEARED = { ...CLOSED, account: null, item: null, start: null, of: null, offer: null, adder: null, score: null, as_run: null, day: null, offset: null, credit_offset: null, lines_offset: null, inputs_offset: null, counts_offset: null };

export const title = () => "Settlement";

const viewOf = (params) => (VIEWS.get(params.view) ?? VIEWS.get(""))[1];

/** A request that is refused leaves the controls in place, so that it can be put right. */
export async function load(params, status) {
  try {
    const view = viewOf(params);
    // Live results come every second, and only the lines are cheap enough to follow them.
    const version = view === lines || status.source === "ledger" ? status.results_version : Math.floor(Date.now() / 60_000);
    return await view.load(params, status, `${version} ${day(status.now)}`);
  } catch (error) {
    if (error instanceof Refusal && error.status !== 401) return { error: error.message };
    throw error;
  }
}

export function render(given, params, status) {
  const [view, data] = [viewOf(params), given.error ? null : given];
  const views = [...VIEWS].map(([name, [text, each]]) => [text, each === view, { ...CLEARED, account: params.account, view: name }]);
  return h("div.split.settlement", null,
    h("div.stack", null,
      h("div.bar.flush", { "data-key": "controls" },
        tabs("Questions", views),
        h("div.tools", null, view.controls?.(params, data) ?? dayControls(chosenDays(params, status), status))),
      crumbs(params, view.trail(params, data)),
      data ? view.render(data, params, status) : h("p.panel.empty", { role: "alert" }, given.error)),
    data && (view.aside?.(data, params, status) ?? explanation(data.explained, data.chosenItem ?? params.item, CLOSED)));
}

function crumbs({ account }, deeper) {
  return h("nav.crumbs", { "aria-label": "Where you are" },
    [["All accounts", {}], account && [account, { account }], ...deeper].filter(Boolean).map(([text, kept], i, all) =>
      i === all.length - 1 ? h("h1", null, text) : h("a", { href: changed({ ...CLEARED, ...kept }) }, text)));
}
