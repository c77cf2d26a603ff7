"""The route about which inputs have come."""

import asyncio
import time
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from msgspec import Struct

from gridtally.billing.periods import BillingPeriod
from gridtally.control_room.web.routes.arguments import Seen, TheRoom, answers, as_json
from gridtally.explain.completeness.expectations import Expectations
from gridtally.explain.completeness.grid import Asked, InputGrid, input_grid
from gridtally.ledger import database

router = APIRouter(tags=["ledger"])


class InputsShown(Struct):
    grid: InputGrid
    has_site: bool
    """Whether this token can ask `/api/v1/site` too."""


@router.get("/inputs", **answers(InputsShown))
async def get_inputs(
    request: Request,
    room: TheRoom,
    scope: Seen,
    period: Annotated[str | None, Query(max_length=20, description="a day, week or month")] = None,
) -> Response:
    """Each unit's inputs by day: whole, partial, late, not due or not needed, with their files."""
    site = getattr(request.app.state, "site", None)
    expectations = site.config.site.expect if site else Expectations()
    asked = Asked(BillingPeriod.named(period)[1:], scope) if period else Asked(scope=scope)
    now = room.now if room.source == "simulator" else time.time()

    def grid() -> InputGrid:
        with database.reading(room.out) as db:
            return input_grid(db, expectations, now, asked)

    await room.call(room.share_facts)
    has_site = site is not None and scope.accounts is None
    return as_json(InputsShown(await asyncio.to_thread(grid), has_site))
