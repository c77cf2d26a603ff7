// Choosing any past hour. The address keeps it as `end`, the moment at which what is shown ends.

import { h } from "./dom.js";
import { day, hourEnding, hoursOf, seconds, utc } from "./format.js";
import { step } from "./parts.js";

/** A date that is typed passes through others on the way. */
const PAUSE_MS = 1200;

const startOfHour = (time) => Math.floor(time / 3600) * 3600;

/** The start of the chosen hour, or null if that is the running one. */
export function pastHour(params, status) {
  if (!params.end) return null;
  const hour = startOfHour(seconds(params.end) - 1);
  return hour < startOfHour(seconds(status.now)) ? hour : null;
}

/** `also` are the other parameters that change with the hour. */
export function hourPicker(params, status, also = {}) {
  const running = startOfHour(seconds(status.now));
  const shown = pastHour(params, status) ?? running;
  const choosing = (hour) => ({ ...also, offset: null, end: hour < running ? utc(hour + 3600) : null });
  const hours = hoursOf(day(shown)).filter((hour) => hour <= running);
  return h("form.picker", { "aria-label": "Hour", "data-also": JSON.stringify(also), "data-running": running },
    step("‹", choosing(shown - 3600), true, "The hour before"),
    h("input", { type: "date", name: "day", "aria-label": "Operating day", min: "1997-01-01", max: day(running), value: day(shown) }),
    h("select", { name: "hour", "aria-label": "Hour ending" },
      hours.map((hour) => h("option", { value: hourEnding(hour), selected: hour === shown }, hourEnding(hour)))),
    step("›", choosing(shown + 3600), shown < running, "The hour after"),
    step("Now", choosing(running), Boolean(params.end)));
}

/** A day that has not begun has no figures, so the field goes back to the day that is shown. */
export function refuseFuture(field) {
  if (!field.validity.rangeOverflow) return;
  const said = `${field.value} has not begun.`;
  setTimeout(() => {
    if (!field.validity.rangeOverflow) return;
    field.value = field.defaultValue;
    field.setCustomValidity(said);
    field.reportValidity();
    setTimeout(() => field.setCustomValidity(""), PAUSE_MS);
  }, PAUSE_MS);
}

/** The parameters that a picker's fields stand for, or null while its date is half typed. */
export function picked(form) {
  const { day: date, hour } = form.elements;
  if (!date.value || date.validity.rangeOverflow || date.validity.rangeUnderflow) return null;
  const hours = hoursOf(date.value);
  const start = hours.find((time) => hourEnding(time) >= hour.value) ?? hours.at(-1);
  const end = start < Number(form.dataset.running) ? utc(start + 3600) : null;
  return { ...JSON.parse(form.dataset.also), offset: null, end };
}
