"""What an account withdrew, injected and traded, apart from its units."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from gridtally.models.arrays import Floats, known
from gridtally.models.clock import HOUR_S
from gridtally.models.facts.base import Fault, Megawatts, Name, Price, Quantity, Span, Time

Label: TypeAlias = Annotated[str, Meta(max_length=200)]
"""A name that may be left out."""
Money: TypeAlias = Annotated[float, Meta(ge=-1_000_000_000, le=1_000_000_000)]
Portion: TypeAlias = Annotated[float, Meta(ge=0, le=1)]
ObligedService: TypeAlias = Literal[
    "regulation",
    "synchronized_reserve",
    "non_synchronized_reserve",
    "scheduling_reserve",
    "secondary_reserve",
    "regulation_up",
    "regulation_down",
]


class Load(Span, frozen=True, kw_only=True):
    """An account's load in a zone.

    A load runs in whole hours from its first row of the day to its last. An interval between them
    with no row is a gap, and is flagged.
    """

    NAME = "loads"

    account: Name
    zone: Name
    """As spelled in the tariff, Manual 28 or PJM's downloads: `DPL` and `Delmarva` are one zone.
    Results use the name in PJM's price files. Under another spelling, a correction needs a higher
    `version`: where two spellings tie and differ, `rt_mw` is not known, nor is `da_mw` if they
    differ in that."""
    pnode: Label = ""
    """Its node in `lmps`; the zone, under any spelling, by default."""
    start: Time
    end: Time
    rt_mw: Megawatts | None
    """Real-time load, less transmission losses. It may be empty until it is known. Send a load
    reconciliation as a higher `version`."""
    da_mw: Megawatts = 0
    """Cleared day-ahead demand."""
    btm_mw: Quantity = 0
    """Operating behind-the-meter generation that is still to come off `rt_mw`."""
    da_btm_mw: Quantity = 0
    """Expected behind-the-meter generation that is still to come off `da_mw`."""
    prd_mw: Quantity = 0
    """The reduction that price responsive demand made along its submitted curve."""


class Virtual(Span, frozen=True, kw_only=True):
    """A cleared virtual bid or offer."""

    NAME = "virtuals"
    KEY = ("start", "kind")

    account: Name
    pnode: Name
    sink: Label = ""
    """For `up_to_congestion`, where it withdraws. It injects at `pnode`."""
    kind: Literal["increment", "decrement", "up_to_congestion"]
    start: Time
    end: Time
    mw: Quantity
    """What cleared."""


class Transaction(Span, frozen=True, kw_only=True):
    """Imports, exports and bilateral trades. Each party has its own row, where title passes."""

    NAME = "transactions"
    KEY = ("start", "kind")

    account: Name
    pnode: Name
    transaction: Label = ""
    """A name, to tell an account's transactions at one node apart."""
    kind: Literal["import", "export", "purchase", "sale"]
    """`import` or `export` at an interface; `purchase` or `sale` within PJM."""
    start: Time
    end: Time
    rt_mw: Quantity | None
    """What flowed. It may be empty until it is known."""
    da_mw: Quantity = 0
    dynamic: bool = False
    """`true` if it is dynamically scheduled."""
    curtailed_mw: Quantity = 0
    """How much of an export PJM curtailed."""
    emergency: Literal["none", "shortage", "min_gen"] = "none"
    """`none` (default); `shortage` or `min_gen` for emergency energy that PJM bought from or sold
    to `account`."""
    price: Price | None = None
    """The agreed price of emergency energy."""

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        emergency, internal = fields["emergency"] > 0, fields["kind"] > 1
        unpriced = emergency & ~known(fields["price"])
        yield "price", unpriced, lambda _: "is empty; emergency energy needs its agreed price"
        yield "emergency", emergency & internal, lambda _: "is only for an import or an export"


class UnmeteredShare(Span, frozen=True, kw_only=True):
    """The share of one account's metered load that is billed to another. 3.2.7(b)."""

    NAME = "unmetered_shares"

    account: Name
    """The account whose meters measure the load."""
    participant: Name
    """The account that has no meters. It gets its own lines and its own statement."""
    zone: Label = ""
    """All of the account's zones by default."""
    start: Time
    end: Time
    share: Annotated[float, Meta(ge=0, le=1)]
    """Its agreed share, from 0 to 1. If the shares exceed 1, the load is flagged as missing."""


class ServiceTrade(Span, frozen=True, kw_only=True):
    """A trade of regulation or reserve. Each party has its own row.

    In a whole market, a pool whose sales and purchases differ still balances, and is flagged
    `counterparty`.
    """

    NAME = "service_trades"
    KEY = ("start", "service", "kind")

    account: Name
    counterparty: Label = ""
    """A name, to tell trades apart."""
    zone: Label = ""
    """A transmission zone, or a zone or sub-zone from `zones`; the RTO by default."""
    service: ObligedService
    kind: Literal["purchase", "sale"]
    start: Time
    end: Time
    mw: Quantity


class AgreedObligation(Span, frozen=True, kw_only=True):
    """For an account in an agreement to share reserves with others outside PJM."""

    NAME = "agreed_obligations"
    KEY = ("start", "service")

    account: Name
    zone: Label = ""
    """As in `service_trades`."""
    service: Literal["synchronized_reserve", "non_synchronized_reserve"]
    start: Time
    end: Time
    mw: Quantity
    """Its obligation, in place of its load ratio share."""


class Tier1Reduction(Span, frozen=True, kw_only=True):
    """Tier 1 reserve that an account lost after clearing, and the unit added to make it up."""

    NAME = "tier1_reductions"

    account: Name
    zone: Label = ""
    """As in `service_trades`."""
    replacement: Label = ""
    """The unit that PJM assigned that much more Tier 2."""
    start: Time
    end: Time
    mw: Quantity
    """How far its Tier 1 fell below the estimate made at clearing."""


class LocalRequest(Span, frozen=True):
    """A request to run a unit for a local constraint."""

    NAME = "local_requests"

    account: Name
    """The transmission or generation owner that asked."""
    unit: Name
    start: Time
    end: Time


class OtherCost(Span, frozen=True):
    """Load response shortfalls, redispatch costs, and payments from another control area.

    The line is in the hour of `start`.
    """

    NAME = "other_costs"
    KEY = ("start", "market")
    LONGEST_S = 25 * HOUR_S

    account: Name
    market: Literal["da", "rt"]
    """`da` for the day-ahead pool, or `rt` for the RTO's deviation pool."""
    start: Time
    end: Time
    amount: Money
    """Dollars paid to the account; negative if received from it."""
