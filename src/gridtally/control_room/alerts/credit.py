"""The alerts about an account's credit. Attachment Q II.G."""

from gridtally.control_room.alerts.board import Finding, Kind, Observation
from gridtally.models.results.exposure import Exposure

NEAR = Kind("credit_near", "Nearing the credit limit", "warning", 0, 0)
"""An account's credit standing in the ledger is `near`. The alert has an empty `unit`."""
OVER = Kind("credit_over", "Over the credit limit", "critical", 0, 0)
"""That standing is `over`."""
KINDS = NEAR, OVER


def observations(exposure: Exposure) -> list[tuple[Kind, Observation]]:
    """Exposure moves only as hours settle, so these need no wait to keep them from flapping."""
    owed = f"Owes ${exposure.obligation:,} against a working limit of ${exposure.working_limit:,}"
    near = Finding(f"{owed}.")
    if exposure.days_left is not None:
        summary = f"{owed}, which it would reach in {exposure.days_left:g} days."
        near = Finding(summary, "it spends as it did over the last week")
    over = Finding(f"{owed}: ${-exposure.headroom:,} over.")
    return [
        (NEAR, near if exposure.standing == "near" else "clear"),
        (OVER, over if exposure.standing == "over" else "clear"),
    ]
