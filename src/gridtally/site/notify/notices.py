"""A notice is one thing to tell. A message holds one notice, or many."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import urlencode

from msgspec import Struct

from gridtally.control_room.alerts.alert import Severity
from gridtally.inputs.problems import printable

_IN_FULL = 25
"""Past this many, a message gives only the headlines."""
_LONGEST_TEXT = 1200
_LONGEST_TITLE = 150
_LONGEST_BRIEF = 400
DIGEST = "digest"


class Notice(Struct, frozen=True, kw_only=True):
    key: str
    """An address is told of each key once."""
    kind: str
    severity: Severity
    title: str
    unit: str = ""
    day: str = ""
    text: str
    page: str
    """What follows the site's address in its link."""


class Message(NamedTuple):
    title: str
    body: str
    is_critical: bool = False


def page(name: str, **parameters: str) -> str:
    given = urlencode({key: value for key, value in parameters.items() if value})
    return f"#/{name}{'?' * bool(given)}{given}"


def compose(notices: Sequence[Notice], link: str, *, brief: bool) -> Message:
    """`brief` is for a service that takes only a few lines, such as SMS."""
    groups, first = _alike(notices), notices[0]
    title = _headline(groups[0])
    if len(groups) > 1:
        counts = Counter(notice.title for notice in notices).most_common()
        title = f"{len(notices):,} things need attention: " + ", ".join(
            name + f" ({count:,})" * (count > 1) for name, count in counts
        )
    if brief:
        said = first.text if len(groups) == 1 else "; ".join(map(_headline, groups))
        body = f"{_cut(said, _LONGEST_BRIEF)}\n{link}{_page_of(notices)}"
    elif first.kind == DIGEST:
        body = f"{first.text}\n\n{link}{first.page}"
    else:
        body = listing(notices, link)
    is_critical = any(notice.severity == "critical" for notice in notices)
    return Message(_cut(printable(title), _LONGEST_TITLE), _as_text(body), is_critical)


def listing(notices: Sequence[Notice], link: str) -> str:
    groups = _alike(notices)
    whole = [
        f"{_headline(same)}\n{_cut(same[0].text, _LONGEST_TEXT)}\n{link}{_page_of(same)}"
        for same in groups[:_IN_FULL]
    ]
    rest = "\n".join(map(_headline, groups[_IN_FULL:]))
    return "\n\n".join([*whole, *[f"Also:\n{rest}"] * bool(rest)])


def _alike(notices: Sequence[Notice]) -> list[list[Notice]]:
    """Those that differ only in their unit are said once. Critical ones come first."""
    groups: dict[tuple[str, str, str], list[Notice]] = {}
    for notice in sorted(notices, key=lambda notice: notice.severity != "critical"):
        groups.setdefault((notice.title, notice.day, notice.text), []).append(notice)
    return list(groups.values())


def _headline(same: list[Notice]) -> str:
    units = ", ".join(sorted({notice.unit for notice in same if notice.unit}))
    return printable(": ".join(filter(None, (same[0].title, units))) + _on(same[0].day))


def _on(day: str) -> str:
    return f", {day}" * bool(day)


def _page_of(same: Sequence[Notice]) -> str:
    return same[0].page if len({notice.page for notice in same}) == 1 else page("alerts")


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."


def _as_text(body: str) -> str:
    return "\n".join(map(printable, body.split("\n")))
