"""From fresh drafts and what was last emitted, to the revisions that bridge them."""

from collections.abc import Sequence

import numpy as np

from gridtally.models.coded import Coded
from gridtally.models.results import Result, Revision, Status
from gridtally.models.results.batches import DraftBatch, RevisionBatch

_STATUSES: tuple[Status, ...] = ("provisional", "final")


def revise(
    drafts: DraftBatch[Result], emitted: Sequence[Revision[Result]], watermark: float
) -> RevisionBatch[Result]:
    """A result that is the same, with the same status, gets no revision. Final stays final."""
    if not emitted:
        due = drafts.take(drafts.due_at <= watermark)
        statuses = Coded(_STATUSES, (due.final_at <= watermark).astype(np.int64))
        return RevisionBatch(due.results, Coded.same(1, len(due)), statuses)
    unmatched = {revision.result.key: revision for revision in emitted}
    revisions: list[Revision[Result]] = []
    for result, due_at, final_at in drafts:
        status = _STATUSES[watermark >= final_at]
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
    return RevisionBatch.of(drafts.results.kind, revisions)
