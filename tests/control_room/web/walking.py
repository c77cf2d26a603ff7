"""Going through every page that the navigation offers, and finding what does not fit on one."""

from collections import deque
from urllib.parse import parse_qs

from playwright.sync_api import expect

WIDTHS = 390, 1280, 1920

CLIPPED = """() => {
  const cut = [];
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const { data, parentElement: own } = texts.currentNode;
    if (!data.trim() || !own.checkVisibility({ visibilityProperty: true })) continue;
    if (own.closest(".unseen, option, .heat, .uplot")) continue;
    const range = document.createRange();
    range.selectNodeContents(texts.currentNode);
    const { left, right } = range.getBoundingClientRect();
    for (let around = own; around; around = around.parentElement) {
      const bounds = around.matches("body, td, th, .tile, .panel")
        || getComputedStyle(around).overflowX !== "visible";
      const box = around.getBoundingClientRect();
      if (bounds && (left < box.left - 1 || right > box.right + 1)) cut.push(data);
    }
  }
  return [...new Set(cut)];
}"""
_GO = """(address) => location.hash === address || new Promise((arrived) => {
  addEventListener("hashchange", () => arrived(), { once: true });
  location.hash = address;
})"""
_TABS = """(tabs) => tabs.map((tab) =>
  [tab.closest("nav").ariaLabel, tab.firstChild.textContent, tab.hash, !!tab.ariaCurrent])"""


def pages(page, url, deeper=()):
    """Opens each page of the top bar, each address in `deeper`, and once each tab on any of them.

    Yields the address that is open.
    """
    waiting, offered = deque(["#/fleet", *deeper]), set()
    page.goto(url)
    while waiting:
        address = waiting.popleft()
        page.evaluate(_GO, address)
        expect(page.locator("main[aria-busy=false] .panel").first).to_be_visible()
        for group, text, target, is_open in page.locator("#top nav a, .tabs a").evaluate_all(_TABS):
            tab = _page_of(target), group, text
            if tab not in offered and not is_open:
                waiting.append(target)
            offered.add(tab)
        yield address


def _page_of(address):
    name, _, query = address.partition("?")
    return name, *parse_qs(query).get("view", ())
