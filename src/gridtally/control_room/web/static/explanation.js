// The panel that shows the arithmetic behind a figure, and its revisions.

import { changed } from "./address.js";
import { getOnce, Refusal } from "./api.js";
import { h } from "./dom.js";
import { clock, day, dollars, hourEnding, number, signed, words } from "./format.js";
import { download, standing, table } from "./parts.js";
import { periodName } from "./settlement/days.js";

/** `subject` is { unit } or { account }, perhaps with an item. */
export async function loadExplanation(subject, time, status) {
  const request = { ...subject, time };
  try {
    return { request, ...(await getOnce("explanation", request, status.results_version)) };
  } catch (error) {
    if (error instanceof Refusal && error.status !== 401) return { request, error: error.message };
    throw error;
  }
}

/** The parts about `item` come first. `closing` is the change of parameters that closes it. */
export function explanation(data, item, closing) {
  if (!data) return null;
  const { request, parts = [], revisions = [], answer = [] } = data;
  const isChosen = (part) => Boolean(item) && part.item === item;
  const name = request.unit ?? request.account;
  const history = request.item !== "credit_exposure" && revisionTable(revisions.filter((r) => !item || r.result === item), request);
  return h("aside.explanation", { "aria-label": "Explanation", tabindex: -1, "data-key": `${name} ${request.account} ${request.time} ${item}` },
    h("div.bar", null,
      h("h2", null, name, data.start && h("span.soft", null, ` ${when(data)}`)),
      h("a.button", { href: changed(closing), "data-escape": true }, "Close")),
    data.error && h("p.empty", null, data.error),
    data.running && h("p.caution", null, "This hour is still running. These figures cover the facts so far, and will change."),
    answer.length > 0 && h("section.answer", null, h("h3", null, answer[0]), answer.slice(1).map((text) => h("p", { class: text[0] === " " && "part" }, text.trim()))),
    parts.filter(isChosen).map((part) => section(part, "chosen")),
    item && history,
    parts.filter((part) => !isChosen(part)).map((part) => section(part)),
    !item && history);
}

function when({ start, period }) {
  return period === "hour" ? `${day(start)} ${clock(start)} ${hourEnding(start)}` : periodName(start, period);
}

function section({ heading, lines }, kind) {
  return h("section", { class: kind }, h("h3", null, heading), lines.length > 0 && h("pre", null, lines.join("\n")));
}

function revisionTable(revisions, request) {
  const isMoney = (r) => r.field === "amount";
  return h("section.revisions", null,
    h("div.bar", null, h("h3", null, "Revisions"), revisions.length > 0 && download("explanation", request)),
    table([
      ["Result", (r) => words(isMoney(r) ? r.result : `${r.result} ${r.field}`), "prose"],
      ...(revisions.some((r) => r.account) ? [["Account", (r) => r.account, "prose"]] : []),
      ["Revision", (r) => r.revision, "number"],
      ["Status", (r) => standing(r.status)],
      ["Value", (r) => (isMoney(r) ? dollars(r.value) : number(r.value, 3)), "number"],
      ["Change", (r) => (r.revision > 1 ? signed(r.difference, isMoney(r) ? 2 : 3) : ""), "number"],
    ], revisions, { empty: "Nothing has been settled for this time yet." }));
}
