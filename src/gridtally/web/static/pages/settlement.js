import { changed } from "../address.js";
import { Refusal } from "../api.js";
import { h } from "../dom.js";
import { explanation } from "../explanation.js";
import { day } from "../format.js";
import { chosenDays, dayControls } from "../settlement/days.js";
import * as lines from "../settlement/lines.js";

const CLOSED = { formula: null, unit: null, exposure: null, exposure_day: null };
const CLEARED = { ...CLOSED, account: null, item: null, start: null, offset: null, credit_offset: null };

export const title = () => "Settlement";

/** A request that is refused leaves the controls in place, so that it can be put right. */
export async function load(params, status) {
  try {
    return await lines.load(params, status, `${status.results_version} ${day(status.now)}`);
  } catch (error) {
    if (error instanceof Refusal && error.status !== 401) return { error: error.message };
    throw error;
  }
}

export function render(data, params, status) {
  const view = lines;
  return h("div.split.settlement", null,
    h("div.stack", null,
      h("div.bar.flush", { "data-key": "controls" },
        crumbs(params, view.trail(params, data.error ? null : data)),
        h("div.tools", null, dayControls(chosenDays(params, status), status))),
      data.error ? h("p.panel.empty", { role: "alert" }, data.error) : view.render(data, params, status)),
    explanation(data.explained, params.item, CLOSED));
}

function crumbs({ account }, deeper) {
  return h("nav.crumbs", { "aria-label": "Where you are" },
    [["All accounts", {}], account && [account, { account }], ...deeper].filter(Boolean).map(([text, kept], i, all) =>
      i === all.length - 1 ? h("h1", null, text) : h("a", { href: changed({ ...CLEARED, ...kept }) }, text)));
}
