// What a unit would have earned on another offer, or at another regulation score.

import { get, getOnce, Refusal } from "../api.js";
import { h } from "../dom.js";
import { dollars, words } from "../format.js";
import { panel, select, table, tile } from "../parts.js";
import { waterfall } from "./waterfall.js";

export const trail = () => [];

/** A question that is refused keeps its fields, so that it can be put right. */
export async function load(params, status, stamp) {
  const { first_day, last_day, account, unit, offer, adder, score, as_run } = params;
  const days = { first_day, last_day, account };
  try {
    return { found: await getOnce("what-if", { ...days, unit, offer, adder, score, redispatch: !as_run }, stamp) };
  } catch (error) {
    if (!(error instanceof Refusal) || error.status === 401) throw error;
    return { found: await get("what-if", days), refused: error.message };
  }
}

export function render({ found, refused }, params) {
  const field = (label, control) => h("label", null, label, control);
  const input = (name, attributes) => h("input", { "data-param": name, value: params[name] ?? "", autocomplete: "off", ...attributes });
  const answering = [["", "Answers prices"], ["1", "Runs as it did"]];
  return [
    h("div.panel.amend.asking", { "data-key": "asking" },
      field("Unit", select("unit", "Choose one", found.units, params.unit)),
      field("Add to its offer, $/MWh", input("adder", { type: "number", step: "any" })),
      field("Other steps, MW:price", input("offer", { placeholder: "50:78, 85:84" })),
      field("On that offer it", h("select", { "data-param": "as_run" }, answering.map(([value, text]) => h("option", { value, selected: value === (params.as_run ?? "") }, text)))),
      field("Regulation score", input("score", { type: "number", min: 0, max: 1, step: 0.01 }))),
    refused ? h("p.panel.empty", { role: "alert" }, refused) : answer(found),
  ];
}

function answer({ difference, items, notes }) {
  if (difference == null) return h("p.panel.empty", null, "Choose a unit, and give another offer or score. Nothing is written to the ledger.");
  const sum = (name) => items.reduce((total, item) => total + Number(item[name]), 0);
  const changes = items.filter((item) => Number(item.difference));
  const money = (name) => (item) => dollars(item[name]);
  const net = items.some(({ item }) => item === "running_cost") ? "after running cost" : "revenue, before fuel";
  return [
    h("div.tiles", null,
      tile("Before", dollars(sum("before"), 0), net),
      tile("After", dollars(sum("after"), 0), net),
      tile("Difference", `${difference > 0 ? "+" : ""}${dollars(difference)}`, "positive is a gain", { class: difference < 0 && "warning" })),
    notes.length > 0 && h("div.panel.notes", null, notes.map((text) => h("p", null, text))),
    changes.length > 0 && panel("Where the difference comes from", null, waterfall(changes.map((item) => [words(item.item), item.difference]), "In all", "gain")),
    panel("By item", null, table([
      ["Item", (item) => words(item.item), "name"],
      ["Before", money("before"), "number"],
      ["After", money("after"), "number"],
      ["Difference", (item) => h("strong", null, money("difference")(item)), "number"],
    ], items, { key: (item) => item.item, empty: "No amount changes." })),
  ];
}
