// Every time is shown in Eastern prevailing time, wherever the browser is.

export const ZONE = "America/New_York";
export const UNKNOWN = "–";

const EASTERN = new Intl.DateTimeFormat("en-US", {
  timeZone: ZONE, hourCycle: "h23", timeZoneName: "short",
  year: "numeric", month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit", second: "2-digit",
});

/** Text with no offset is Eastern, as it is for the server. An address turns "+" into a space. */
export function seconds(time) {
  if (typeof time !== "string") return time;
  if (/T.*(Z|[+ -]\d\d:?\d\d)$/i.test(time)) return Date.parse(time.replace(/ (?=\d\d:?\d\d$)/, "+")) / 1000;
  const asUtc = Date.parse(`${time.length > 10 ? time.replace(" ", "T") : `${time}T00:00`}Z`) / 1000;
  return asUtc + (zoneName(asUtc + 4 * 3600) === "EDT" ? 4 : 5) * 3600;
}

/** The start of each hour of an operating day: 23, 24 or 25 of them. */
export function hoursOf(date) {
  const first = seconds(date);
  return Array.from({ length: 25 }, (_, i) => first + i * 3600).filter((time) => day(time) === date);
}

export const utc = (time) => new Date(Math.round(time) * 1000).toISOString().replace(".000", "");

function eastern(time) {
  return Object.fromEntries(EASTERN.formatToParts(seconds(time) * 1000).map((p) => [p.type, p.value]));
}

export function day(time) {
  const { year, month, day } = eastern(time);
  return `${year}-${month}-${day}`;
}

export function clock(time, withSeconds = false) {
  const { hour, minute, second } = eastern(time);
  return `${hour}:${minute}${withSeconds ? `:${second}` : ""}`;
}

export const zoneName = (time) => eastern(time).timeZoneName;

/** PJM's name for the hour. The repeated autumn hour is HE02*. */
export function hourEnding(time) {
  const { hour } = eastern(time);
  const repeated = eastern(seconds(time) - 3600).hour === hour;
  return `HE${String(Number(hour) + 1).padStart(2, "0")}${repeated ? "*" : ""}`;
}

export const moment = (time) => `${day(time)} ${clock(time, true)} ${hourEnding(time)}`;

const formats = [];

export function number(value, decimals = 1) {
  if (value == null) return UNKNOWN;
  formats[decimals] ??= new Intl.NumberFormat("en-US", {
    minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative",
  });
  return formats[decimals].format(value).replace("-", "−");
}

/** To a tenth, unless that would show something as nothing. */
export const megawatts = (mw) => `${number(mw, !mw || Math.abs(mw) >= 0.05 ? 1 : Math.abs(mw) >= 0.005 ? 2 : 6)}${mw == null ? "" : " MW"}`;

export const signed = (value, decimals = 1) => (value > 0 ? "+" : "") + number(value, decimals);

/** Amounts arrive as decimal text, which Intl formats without passing through a float. */
export const dollars = (amount, decimals = 2) => number(amount, decimals).replace(/\d/, "$$$&");

export function age(s) {
  if (s == null) return "never";
  if (s < 120) return `${Math.round(s)} s`;
  const [minutes, hours] = [Math.floor(s / 60), Math.floor(s / 3600)];
  const and = (count, name) => (count ? ` ${count} ${name}` : "");
  if (s < 7200) return `${minutes} min`;
  return s < 172800 ? `${hours} h${and(minutes % 60, "min")}` : `${number(Math.floor(hours / 24), 0)} days${and(hours % 24, "h")}`;
}

export const countdown = (s) => `${Math.floor(s / 60)}:${String(Math.floor(s % 60)).padStart(2, "0")}`;

export function words(name) {
  if (name == null) return UNKNOWN;
  const text = name.replaceAll("_", " ").replace(/\b(da|rt|lmp|mw|rld)\b/g, (word) => word.toUpperCase());
  return text[0].toUpperCase() + text.slice(1).replace(/\bmwh\b/, "MWh");
}

export const counted = (count, noun) => `${number(count, 0)} ${noun}${count === 1 ? "" : "s"}`;
