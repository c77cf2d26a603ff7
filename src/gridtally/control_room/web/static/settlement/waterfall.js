// Amounts that add up: each bar begins where the last one ended, and the last bar is their sum.

import { h } from "../dom.js";
import { dollars } from "../format.js";

/** `steps` are [name, amount, note]. `rising` is the class of a positive one: "loss" or "gain". */
export function waterfall(steps, sumName, rising) {
  const levels = steps.reduce((all, [, amount]) => [...all, all.at(-1) + Number(amount)], [0]);
  const [low, high] = [Math.min(...levels), Math.max(...levels)];
  const percent = (amount) => `${(amount / (high - low || 1)) * 100}%`;
  const falling = rising === "loss" ? "gain" : "loss";
  const row = (tag, name, from, to, note) => h(tag, { role: "listitem" },
    h("span", null, name, note && h("span.under", null, note)),
    h("span.track", { "aria-hidden": "true" },
      h("span.zero", { style: `left:${percent(-low)}` }),
      h("span.step", { class: to < from ? falling : rising, style: `left:${percent(Math.min(from, to) - low)};width:${percent(Math.abs(to - from))}` })),
    h("span.amount", null, rising === "gain" && to > from && "+", dollars(to - from, 0)));
  return h("div.waterfall", { role: "list" },
    steps.map(([name, , note], i) => row("div", name, levels[i], levels[i + 1], note)),
    row("div.sum", sumName, 0, levels.at(-1)));
}
