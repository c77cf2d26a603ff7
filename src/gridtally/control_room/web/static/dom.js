// Building and patching the page. Text only ever becomes text nodes, never markup.

import { drawChart, dropCharts } from "./chart.js";

/** An element. `tag` may carry classes, as in "td.number". */
export function h(tag, attributes, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (value == null || value === false) continue;
    if (key === "class") classes.push(value);
    else if (key === "chart") element.chart = value;
    else if (key === "style") element.style.cssText = value;
    else element.setAttribute(key, value === true ? "" : value);
  }
  if (classes.length) element.className = classes.join(" ");
  element.append(...present(children));
  return element;
}

/** Make `parent` hold `children`, keeping what is unchanged: focus, selection and scrolling. */
export function show(parent, ...children) {
  const focused = document.activeElement;
  patchChildren(parent, present(children));
  if (focused?.isConnected && focused !== document.activeElement) focused.focus({ preventScroll: true });
  dropCharts();
  for (const element of parent.querySelectorAll(".chart")) drawChart(element);
}

function present(children) {
  return children
    .flat(Infinity)
    .filter((child) => child != null && child !== false && child !== "")
    .map((child) => (child instanceof Node ? child : document.createTextNode(child)));
}

function patchChildren(parent, wanted) {
  const keyOf = (node) => node.dataset?.key;
  const keyed = new Map([...parent.children].filter(keyOf).map((node) => [keyOf(node), node]));
  const plain = [...parent.childNodes].filter((node) => !keyOf(node));
  const nodes = wanted.map((fresh) => patched(keyOf(fresh) ? keyed.get(keyOf(fresh)) : plain.shift(), fresh));
  const kept = new Set(nodes);
  for (const node of [...parent.childNodes]) if (!kept.has(node)) node.remove();
  let place = parent.firstChild;
  for (const node of nodes) {
    if (node === place) place = place.nextSibling;
    else parent.insertBefore(node, place);
  }
}

function patched(old, fresh) {
  if (old?.nodeName !== fresh.nodeName || Boolean(old.chart) !== Boolean(fresh.chart)) return fresh;
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return old;
  }
  if (old.nodeName === "DETAILS") fresh.open = old.open;
  const value = old.matches("input, select") && old !== document.activeElement && !old.validity.badInput ? fresh.value : null;
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) === value || (name === "value" && old === document.activeElement && old.form?.dataset.form)) continue;
    if (name === "style") old.style.cssText = value;
    else old.setAttribute(name, value);
  }
  if (fresh.chart) old.chart = fresh.chart;
  else if (!old.isEqualNode(fresh) || fresh.querySelector(".chart")) patchChildren(old, [...fresh.childNodes]);
  if (value !== null) old.value = value;
  return old;
}
