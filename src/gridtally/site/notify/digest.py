"""The morning digest. Each address is told only what it has not been told before."""

import time
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from gridtally.control_room.web.views import disputes
from gridtally.explain.visibility import Scope
from gridtally.ledger import database
from gridtally.models.clock import DAY_S, operating_day
from gridtally.site.logbook import Logbook
from gridtally.site.notify import site_notices
from gridtally.site.notify.figures import Figures
from gridtally.site.notify.notices import DIGEST, Notice, listing, page
from gridtally.site.notify.outbox import Outbox, Posting, Recipient
from gridtally.site.notify.settings import Route
from gridtally.site.settings import SiteConfig

DAY_MARK = "digest day"
_RUN_MARK, _FIGURES_MARK = "digest run", "figures until"
_ENTRIES_FOR_S = 7 * DAY_S
_MOST_LISTED = 20


class _Material(NamedTuple):
    dollars: list[str]
    notices: list[Notice]


class Digest:
    """It reads the ledger when it is made, and `post` then writes the outbox."""

    def __init__(
        self,
        config: SiteConfig,
        outbox: Outbox,
        logbook: Logbook,
        pressing: Mapping[Route, Sequence[Notice]],
        link: str,
    ) -> None:
        """`pressing` are the open alerts and the missing inputs of each route that gets one."""
        self._link, self._at = link, time.time()
        self._today = today = operating_day(self._at)
        self._is_first_today = outbox.mark(DAY_MARK) != str(today)
        entries = [each for each in logbook.after(0) if each.at > self._at - _ENTRIES_FOR_S]
        of_the_site = [*site_notices.of_entries(entries), *site_notices.of_cautions(entries)]
        since = date.fromisoformat(outbox.mark(_FIGURES_MARK) or str(today))
        with database.reading(config.folders.books) as db:
            figures = Figures(db, outbox.figures(), int(outbox.mark(_RUN_MARK) or 0), since, today)
            scopes = {route.scope for route in pressing}
            said = {scope: figures.new_days(scope) + figures.changes(scope) for scope in scopes}
        self._cents = {key: figure.cents for key, figure in figures.now.items()}
        self._marks = {DAY_MARK: today, _FIGURES_MARK: today, _RUN_MARK: figures.run}
        self._material = {}
        for route, notices in pressing.items():
            unfiled, _ = disputes.seen(config.folders.books, route.scope, "found", None)
            own = [*notices, *of_the_site * (route.scope == Scope())]
            own = [each for each in own if each.kind == "caution" or route.follows(each.kind)]
            own += site_notices.of_disputes(unfiled, today)
            self._material[route] = _Material(said[route.scope], own)

    def post(self, posting: Posting) -> None:
        for route, material in self._material.items():
            for to in route.recipients():
                self._post_to(posting, to, route, material)
        posting.set_figures(self._cents)
        posting.set_marks(self._marks)

    def _post_to(self, posting: Posting, to: Recipient, route: Route, material: _Material) -> None:
        dollars, notices = material
        new = list({each.key: each for each in notices if not posting.has(to, each.key)}.values())
        pressing = [each for each in new if each.title]
        paragraphs = [*dollars, *[listing(pressing, self._link)] * bool(pressing)]
        paragraphs += _listed("Disputes to file", new, "dispute")
        paragraphs += _listed("New cautions", new, "caution")
        if not (paragraphs or self._is_first_today):
            return
        paragraphs = paragraphs or ["Nothing is new."]
        if old := sum(each.kind == "missing" for each in notices if each not in new):
            paragraphs.append(f"Inputs still missing, of which you have been told: {old:,}.")
        digest = Notice(
            key=f"digest/{self._at}/{sorted(route.accounts or ())}",
            kind=DIGEST,
            severity="warning",
            title=f"gridtally digest, {self._today}",
            text="\n\n".join(paragraphs),
            page=page("settlement"),
        )
        posting.post(to, new, as_sent=True)
        posting.post(to, [digest])


def _listed(heading: str, notices: list[Notice], kind: str) -> list[str]:
    lines = [f"  {each.text}" for each in notices if each.kind == kind]
    lines[_MOST_LISTED:] = [f"  and {len(lines) - _MOST_LISTED:,} more"] * bool(
        lines[_MOST_LISTED:]
    )
    return ["\n".join([f"{heading}:", *lines])] * bool(lines)
