// Forms that change something on the server. What is typed outlives any redrawing, until it is
// saved or cancelled.

import { h } from "./dom.js";

/** By form: each field that has been touched, as { value, was }. */
const drafts = new Map();
const failures = new Map();
const sending = new Set();
/** By form: how often it was saved or cancelled. Each time it is made anew. */
const rounds = new Map();

/** `content` is given a function that gives a field's value: as typed, or else as it is stored. */
export function form(tag, id, attributes, content) {
  const value = (name, stored) => drafts.get(id)?.[name]?.value ?? stored;
  return h(tag, { ...attributes, "data-form": id, "data-key": keyOf(id) },
    content(value), h("output.caution", { role: "alert" }, failures.get(id)));
}

const keyOf = (id) => `${id} ${rounds.get(id) ?? 0}`;

export const typed = (id, name) => drafts.get(id)?.[name]?.value;

export function remember(field) {
  const id = field.form?.dataset.form;
  if (!id) return;
  const draft = drafts.get(id) ?? drafts.set(id, {}).get(id);
  draft[field.name] = { value: field.type === "checkbox" ? field.checked : field.value, was: draft[field.name]?.was ?? field.dataset.was };
}

export function discard(id) {
  drafts.delete(id);
  failures.delete(id);
  rounds.set(id, (rounds.get(id) ?? 0) + 1);
}

/** A field with `data-was` is sent only if it was touched, and with what it held until then. */
function fieldsOf(element) {
  const fields = Object.fromEntries(new FormData(element));
  for (const { name } of element.querySelectorAll("[data-was]")) {
    const touched = drafts.get(element.dataset.form)?.[name];
    if (touched) fields[`was_${name}`] = touched.was;
    else delete fields[name];
  }
  return fields;
}

/** Resolves to the reply, or to null if there was none. A second click sends nothing. */
export async function send(element, address) {
  const id = element.dataset.form;
  if (sending.has(id) || element.dataset.key !== keyOf(id)) return null;
  sending.add(id);
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(fieldsOf(element)) };
  const reply = await fetch(address, request).catch(() => null);
  if (reply?.ok) discard(id);
  else {
    const said = (await reply?.json().catch(() => null))?.detail ?? "The server cannot be reached.";
    failures.set(id, `Not saved. ${said}`);
    // Whoever has been told of another's change may go over it.
    if (reply?.status === 409) for (const field of Object.values(drafts.get(id))) field.was = null;
  }
  sending.delete(id);
  return reply;
}
