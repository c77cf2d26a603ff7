// The address bar holds all of a page's state, so any view can be bookmarked or sent.

export function query(values) {
  const given = Object.entries(values).filter(([, value]) => value != null && value !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export function here() {
  const [, page, rest] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/);
  return { page: page || "fleet", params: Object.fromEntries(new URLSearchParams(rest)) };
}

export const link = (page, params = {}) => `#/${page}${query(params)}`;

/** This page, with some of its parameters changed. */
export function changed(changes) {
  const { page, params } = here();
  return link(page, { ...params, ...changes });
}
