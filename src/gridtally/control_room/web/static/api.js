import { query } from "./address.js";

const PATIENCE_MS = 60_000;

export class Refusal extends Error {
  constructor(status, detail) {
    super(typeof detail === "string" ? detail : detail.map((d) => `${d.loc.at(-1)}: ${d.msg}`).join(". "));
    this.status = status;
  }
}

export const url = (route, params = {}) => `api/v1/${route}${query(params)}`;

export async function get(route, params) {
  const reply = await fetch(url(route, params), { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (reply.ok) return reply.json();
  const body = await reply.json().catch(() => ({ detail: `The server answered ${reply.status}.` }));
  throw new Refusal(reply.status, body.detail);
}

const kept = new Map();

/** As `get`, but asks again only when the request or the `stamp` changes. */
export async function getOnce(route, params, stamp) {
  const key = `${stamp} ${url(route, params)}`;
  if (kept.get(route)?.key !== key) kept.set(route, { key, answer: await get(route, params) });
  return kept.get(route).answer;
}

export const forget = () => kept.clear();
