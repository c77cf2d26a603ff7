import { get } from "../api.js";
import { alertTable, download, pager, panel } from "../parts.js";

const PAGE = 50;

export const title = () => "Alerts";

export async function load(params) {
  const [open, resolved] = await Promise.all(
    ["open", "resolved"].map((state) => get("alerts", { state, offset: params[state], limit: PAGE })));
  return { open, resolved };
}

export function render({ open, resolved }, _, status) {
  const none = status.frozen ? "Not known while the feed is lost." : "No alert is open.";
  return [
    panel("Open alerts", download("alerts"), alertTable(open.items, status, { empty: none }), pager(open, PAGE, "open")),
    panel("Resolved", download("alerts", { state: "resolved" }),
      alertTable(resolved.items, status, { empty: "None yet." }), pager(resolved, PAGE, "resolved")),
  ];
}
