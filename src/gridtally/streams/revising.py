"""From fresh drafts and what was last emitted, to the revisions that bridge them."""

from collections.abc import Sequence

from gridtally.models.results import Result, Revision, Status
from gridtally.rules.declaring import Draft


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
