"""An alert, as the API, the topic and the record carry it. Every time here is event time."""

from collections.abc import Collection
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct
from msgspec.structs import replace

Severity: TypeAlias = Literal["warning", "critical"]
Utc: TypeAlias = Annotated[str, Meta(extra_json_schema={"format": "date-time"})]
AlertKey: TypeAlias = tuple[str, str, str]
"""The kind, the account and the unit. Only one alert with a key is open at a time."""


class Acknowledgement(Struct, frozen=True):
    at: Utc
    by: str | None
    """The name of the token, if the server has tokens."""
    note: str


class Shelf(Struct, frozen=True):
    """A known outage. Until it ends, the alerts that it covers are kept but call no one."""

    at: Utc
    by: str | None
    note: str
    until: Utc
    whole_unit: bool
    """It covers every alert about the unit, and not only those of one kind."""


class Worst(Struct, frozen=True):
    """What an alert said when its fault was gravest."""

    at: Utc
    summary: str
    gravity: tuple[float, ...]
    """Only for comparing one alert's findings."""


class Alert(Struct, frozen=True, kw_only=True):
    schema: Literal[1] = 1
    id: str
    kind: str
    title: str
    severity: Severity
    state: Literal["open", "resolved"]
    account: str
    unit: str
    """Empty for an alert about the account itself."""
    opened_at: Utc
    resolved_at: Utc | None = None
    summary: str
    assumes: str | None
    """Set if the summary is a projection."""
    action: str | None = None
    """What would end it."""
    expires_at: Utc | None = None
    """When it will be too late to mend, as at the end of the hour."""
    expired: str | None = None
    """Why it ended, if that was not because the fault did."""
    acknowledged: Acknowledgement | None = None
    shelved: Shelf | None = None
    revision: int = 1
    """Rises with each announcement. Of two messages with one `id`, the higher holds."""
    worst: Worst | None = None
    acknowledged_for: dict[str, Acknowledgement] = {}
    shelved_for: dict[str, Shelf] = {}
    """Both by account: what one of several owners did, which holds for that owner alone."""

    @property
    def key(self) -> AlertKey:
        return self.kind, self.account, self.unit

    @property
    def calls(self) -> bool:
        """Whether it asks for anyone's attention."""
        return self.state == "open" and self.shelved is None

    def as_seen_by(self, owners: Collection[str]) -> "Alert":
        """With what holds for every one of these owners, and nothing of the others'."""
        acknowledged = [self.acknowledged_for.get(owner, self.acknowledged) for owner in owners]
        shelved = [self.shelved_for.get(owner, self.shelved) for owner in owners]
        return replace(
            self,
            acknowledged=acknowledged[0] if all(acknowledged) else None,
            shelved=shelved[0] if all(shelved) else None,
            acknowledged_for={},
            shelved_for={},
        )
