"""From fresh drafts and what was last emitted, to the revisions that bridge them."""

from collections.abc import Sequence
from math import inf

from gridtally.calculators import regulation_standing
from gridtally.models.editions import Rulebook
from gridtally.models.results import Hour, Qualification, Result, Revision, Standing, Status
from gridtally.streams.sheets.lines import Draft
from gridtally.streams.store import Store


def revise(
    drafts: Sequence[Draft], emitted: Sequence[Revision[Result]], watermark: float
) -> list[Revision[Result]]:
    """A result that is the same, with the same status, gets no revision. Final stays final."""
    unmatched = {revision.result.key: revision for revision in emitted}
    revisions: list[Revision[Result]] = []
    for result, due_at, final_at in drafts:
        status: Status = "final" if watermark >= final_at else "provisional"
        last = unmatched.pop(result.key, None) if unmatched else None
        if last is None:
            if watermark >= due_at:
                revisions.append(Revision(result, 1, status))
            continue
        if last.status == "final":
            status = "final"
        if last.status != status or last.result != result:
            revisions.append(Revision(result, last.number + 1, status, last.counted))
    revisions += [
        Revision(last.result, last.number + 1, "withdrawn", last.result)
        for last in unmatched.values()
        if last.counted
    ]
    return revisions


def revise_standings(
    store: Store, unit: str, since: float, rulebook: Rulebook
) -> list[Revision[Result]]:
    """Carry the unit's record forward from `since`. A standing has the status of its hour."""
    most = max(edition.regulation.historic_hours for edition in rulebook.editions)
    earlier = store.standings_before(unit, since, most)
    scores = [standing.regulation_score for standing in earlier]
    qualification: Qualification = earlier[-1].qualification if earlier else "unproven"
    drafts: list[Draft] = []
    for revision in sorted(store.latest(Hour, unit, since, inf), key=lambda r: r.result.start):
        hour = revision.counted
        if hour is None or hour.regulation_score is None:
            continue
        rules = rulebook.at(hour.start).regulation
        scores.append(hour.regulation_score)
        counted = scores[-rules.historic_hours :]
        historic = regulation_standing.historic_score(counted)
        qualification = regulation_standing.qualification(historic, qualification, rules)
        standing = Standing(unit, hour.start, scores[-1], historic, len(counted), qualification)
        drafts.append((standing, -inf, -inf if revision.status == "final" else inf))
    return revise(drafts, store.latest(Standing, unit, since, inf), 0)
