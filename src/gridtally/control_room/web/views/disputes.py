"""The disputes within a scope. One over a bill for several accounts needs them all in scope."""

from datetime import date
from decimal import Decimal
from pathlib import Path

from msgspec import Struct

from gridtally.billing.bills import dispute_actions
from gridtally.billing.bills.adjustments import Adjustment
from gridtally.billing.bills.disputes import Dispute, DisputeNote, DisputeStatus, number_in
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.views.common import NotFoundError, Paging
from gridtally.models.errors import UserError
from gridtally.models.money import dollars


class DisputeForm(Struct, forbid_unknown_fields=True):
    """What is empty is left as it is."""

    id: str
    status: str = ""
    note: str = ""
    deadline: str = ""
    apply: str = ""
    """An adjustment's id."""
    was_status: str | None = None
    was_deadline: date | None = None
    """As the form showed them. What the form did not change is then left as it is."""


class DisputeShown(Struct, kw_only=True):
    id: str
    status: DisputeStatus
    deadline: date
    account: str
    unit: str
    line_item: str
    period: str
    amount: Decimal
    adjusted: Decimal
    outstanding: Decimal
    cause: str
    explanation: str
    caution: str
    adjustments: list[str]
    notes: list[DisputeNote]
    could_apply: dict[str, Decimal]
    """The adjustments that might answer it, and the dollars that each has left."""


class Disputes(Struct, kw_only=True):
    items: list[DisputeShown]
    total: int
    offset: int
    owed_to: Decimal
    owed_by: Decimal
    adjusted: Decimal
    next_deadline: date | None


def seen(
    out: Path, scope: Scope, status: str | None, account: str | None
) -> tuple[list[Dispute], list[Adjustment]]:
    found, unapplied = dispute_actions.listing(out, status)
    return [
        d for d in found if _sees(scope, d) and account in (None, d.account, *d.owners)
    ], unapplied


def shown(found: list[Dispute], unapplied: list[Adjustment], paging: Paging) -> Disputes:
    page = paging.of(found)
    return Disputes(
        items=[_shown(dispute, unapplied) for dispute in page.items],
        total=page.total,
        offset=page.offset,
        owed_to=sum((d.outstanding for d in found if d.outstanding > 0), dollars(0)),
        owed_by=sum((-d.outstanding for d in found if d.outstanding < 0), dollars(0)),
        adjusted=sum((d.adjusted for d in found), dollars(0)),
        next_deadline=min((d.deadline for d in found if d.is_open), default=None),
    )


def amended(out: Path, scope: Scope, signer: str | None, form: DisputeForm) -> DisputeShown:
    found, unapplied = seen(out, scope, None, None)
    if not (own := [dispute for dispute in found if dispute.number == number_in(form.id, "D")]):
        raise NotFoundError("There is no such dispute.")
    try:
        deadline = date.fromisoformat(form.deadline) if form.deadline else None
    except ValueError:
        raise UserError("deadline: expected a date, such as 2026-07-31") from None
    # A form sends the status that it showed, which must not undo what an adjustment then does.
    amendment = dispute_actions.Amendment(
        status=None if form.status in ("", own[0].status, form.was_status) else form.status,
        deadline=None if deadline == form.was_deadline else deadline,
        note=form.note,
        apply=form.apply,
        was_status=form.was_status,
        was_deadline=form.was_deadline,
    )
    return _shown(dispute_actions.change(out, [form.id], signer or "page", amendment)[0], unapplied)


def _sees(scope: Scope, dispute: Dispute) -> bool:
    return all(map(scope.sees, dispute.owners or [dispute.account]))


def _shown(dispute: Dispute, unapplied: list[Adjustment]) -> DisputeShown:
    fields = {name: getattr(dispute, name) for name in DisputeShown.__struct_fields__[:-1]}
    fitting = (a for a in unapplied if dispute.is_open and a.could_settle(dispute))
    return DisputeShown(**fields, could_apply={a.id: a.unapplied for a in fitting})
