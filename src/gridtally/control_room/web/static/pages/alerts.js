import { alertList, shelfList, strandedNote } from "../alert_list.js";
import { get } from "../api.js";
import { h } from "../dom.js";
import { download, pager, panel } from "../parts.js";

const PAGE = 50;
const LISTS = { open: { shelved: false }, shelved: { shelved: true }, resolved: { state: "resolved" } };

export const title = () => "Alerts";

export async function load(params) {
  const one = async ([name, request]) => [name, await get("alerts", { ...request, offset: params[name], limit: PAGE })];
  const shelves = async () => ["shelves", await get("shelves", { offset: params.shelves, limit: PAGE })];
  return Object.fromEntries(await Promise.all([...Object.entries(LISTS).map(one), shelves()]));
}

export function render(lists, params, status) {
  const list = (name, heading, empty) => h("div", { "data-key": name },
    panel(heading, download("alerts", LISTS[name]), alertList(lists[name].items, params, status, { empty }), pager(lists[name], PAGE, name)));
  return [
    status.record_trouble && h("p.caution", null, status.record_trouble),
    strandedNote(params, lists.open.items),
    list("open", "Open alerts", status.frozen ? "Not known while the feed is lost." : "No alert is open."),
    lists.shelved.total > 0 && list("shelved", "Shelved"),
    lists.shelves.total > 0 && h("div", { "data-key": "shelves" },
      panel("Shelves in force", null, shelfList(lists.shelves.items, status), pager(lists.shelves, PAGE, "shelves"))),
    list("resolved", "Resolved or expired", "None yet."),
  ];
}
