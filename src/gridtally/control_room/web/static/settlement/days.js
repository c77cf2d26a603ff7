// Choosing the operating days of the Settlement page.

import { changed } from "../address.js";
import { h } from "../dom.js";
import { day, hourEnding, seconds, utc } from "../format.js";
import { tabs } from "../parts.js";

const PAUSE_MS = 800;
const LONGEST_DAYS = 366;
/** What was chosen within the old days means nothing in the new. */
const WITHIN_DAYS = { start: null, formula: null, unit: null, exposure: null, exposure_day: null, offset: null };

export const dayPlus = (date, count) => utc(seconds(`${date}T00:00:00Z`) + count * 86400).slice(0, 10);
export const monthStart = (date) => `${date.slice(0, 8)}01`;
export const onDays = (first_day, last_day) => ({ ...WITHIN_DAYS, first_day, last_day });

/** A line is named for the hour, the day or the month that it is for. */
export function periodName(start, period) {
  if (period === "month") return day(start).slice(0, 7);
  return period === "day" ? day(start) : `${day(start)} ${hourEnding(start)}`;
}

export function chosenDays(params, status) {
  const today = day(status.now);
  const last_day = params.last_day ?? (params.first_day > today ? params.first_day : today);
  return { first_day: params.first_day ?? last_day, last_day };
}

export function dayControls({ first_day, last_day }, status) {
  const today = day(status.now);
  const spans = [["Latest day", today], ["7 days", dayPlus(today, -6)], ["Month to date", monthStart(today)]];
  const input = (edge, value) =>
    h("input", { type: "date", "data-edge": edge, "aria-label": `${edge} operating day`, value, min: "1997-01-01", max: "2099-12-31", required: true });
  const chosen = spans.find(([, from]) => from === first_day && today === last_day);
  return [
    tabs("Operating days", spans.map((span) => [span[0], span === chosen, onDays(span[1], today)])),
    input("First", first_day), "to", input("Last", last_day),
  ];
}

// A date is typed a digit at a time, and passes through other dates on the way. So it is taken
// only when it is whole and the typing has paused, and the other end gives way if it must.
let pause = null;
let otherEnd = null;

function take(input) {
  clearTimeout(pause);
  pause = null;
  if (!input.isConnected || !input.validity.valid) return;
  const { value } = input;
  const isFirst = input.dataset.edge === "First";
  const [low, high] = isFirst ? [value, dayPlus(value, LONGEST_DAYS - 1)] : [dayPlus(value, 1 - LONGEST_DAYS), value];
  const other = otherEnd >= low && otherEnd <= high ? otherEnd : value;
  location.replace(changed(isFirst ? onDays(value, other) : onDays(other, value)));
}

const on = (type, handle) => document.addEventListener(type, (event) => event.target.dataset?.edge && handle(event.target, event));

on("focusin", (input) => {
  otherEnd = [...input.parentNode.querySelectorAll("[data-edge]")].find((each) => each !== input).value;
});
on("input", (input) => {
  clearTimeout(pause);
  pause = setTimeout(take, PAUSE_MS, input);
});
on("keydown", (input, { key }) => key === "Enter" && take(input));
on("focusout", (input) => pause && take(input));
