"""`[notify]` in `gridtally.toml`."""

from datetime import time
from typing import Annotated

from msgspec import Meta, Struct

from gridtally.control_room.alerts import credit
from gridtally.control_room.alerts.alert import Severity
from gridtally.control_room.alerts.conditions import CHECKS
from gridtally.explain.visibility import Scope
from gridtally.site.notify.addresses import identity
from gridtally.site.notify.outbox import Recipient

SITE_KINDS = "set_aside", "held", "doubled", "refused", "trouble", "missing"
KINDS = (*(kind.name for kind in (*CHECKS, *credit.KINDS)), *SITE_KINDS)


class Route(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    urls: tuple[str, ...] = ()
    """Apprise addresses. `${NAME}` in one is an environment variable, and `${file:PATH}` a file."""
    severity: Severity = "critical"
    """The least that is sent at once. `warning` sends both."""
    kinds: tuple[str, ...] | None = None
    """Only these kinds of alert and of fault. The default is all."""
    accounts: Annotated[tuple[str, ...], Meta(min_length=1)] | None = None
    """Only what these accounts may see. The default is everything, the site's own faults too."""
    digest: bool = True
    """Send the morning digest."""
    endings: bool = False
    """Say when an alert that was sent has ended."""
    escalate_to: tuple[str, ...] = ()
    """The addresses that get a critical alert if no one acknowledges it."""
    escalate_after_minutes: Annotated[float, Meta(gt=0)] = 15

    def __post_init__(self) -> None:
        if unknown := [kind for kind in self.kinds or () if kind not in KINDS]:
            raise ValueError(f'there is no kind "{unknown[0]}"; expected {", ".join(KINDS)}')

    @property
    def scope(self) -> Scope:
        return Scope(frozenset(self.accounts) if self.accounts else None)

    def recipients(self, *, escalated: bool = False) -> list[Recipient]:
        sees = sorted(self.accounts or ()), self.kinds, self.severity, self.digest, escalated
        urls = self.escalate_to if escalated else self.urls
        return [Recipient(identity(url), repr(sees)) for url in urls]

    def wants(self, kind: str, severity: Severity) -> bool:
        return severity in ("critical", self.severity) and self.follows(kind)

    def follows(self, kind: str) -> bool:
        return self.kinds is None or kind in self.kinds


class NotifySettings(Route, frozen=True, kw_only=True, forbid_unknown_fields=True):
    route: tuple[Route, ...] = ()
    """More addresses. Each `[[notify.route]]` takes the settings above, and inherits none."""
    group_seconds: Annotated[float, Meta(ge=0, le=3600)] = 30
    """An address gets at most three messages in this time. The rest then go as one."""
    digest_at: time = time(7)
    """Eastern."""
    link: Annotated[str, Meta(pattern="^https?://")] | None = None
    """Where readers reach the pages. The default is where the site listens."""
    heartbeat: str | None = None
    """An http(s) address to fetch, or an Apprise address to tell, while the site is working."""
    heartbeat_seconds: Annotated[float, Meta(gt=0)] = 60

    @property
    def routes(self) -> tuple[Route, ...]:
        return self, *self.route
