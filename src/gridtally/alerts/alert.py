"""An alert, as the API, the topic and the record carry it. Every time here is event time."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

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

    @property
    def key(self) -> AlertKey:
        return self.kind, self.account, self.unit

    @property
    def calls(self) -> bool:
        """Whether it asks for anyone's attention."""
        return self.state == "open" and self.shelved is None
