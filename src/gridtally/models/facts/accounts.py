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
    """Load, less transmission losses and before behind-the-meter generation."""

    NAME = "loads"

    account: Name
    zone: Name
    pnode: Label = ""
    start: Time
    end: Time
    rt_mw: Megawatts | None
    da_mw: Megawatts = 0
    btm_mw: Quantity = 0
    da_btm_mw: Quantity = 0
    prd_mw: Quantity = 0


class Virtual(Span, frozen=True, kw_only=True):
    """A cleared virtual bid or offer."""

    NAME = "virtuals"
    KEY = ("start", "kind")

    account: Name
    pnode: Name
    sink: Label = ""
    kind: Literal["increment", "decrement", "up_to_congestion"]
    start: Time
    end: Time
    mw: Quantity


class Transaction(Span, frozen=True, kw_only=True):
    """One party's side of an import, an export or a bilateral trade of energy."""

    NAME = "transactions"
    KEY = ("start", "kind")

    account: Name
    pnode: Name
    transaction: Label = ""
    kind: Literal["import", "export", "purchase", "sale"]
    start: Time
    end: Time
    rt_mw: Quantity | None
    da_mw: Quantity = 0
    dynamic: bool = False
    curtailed_mw: Quantity = 0
    emergency: Literal["none", "shortage", "min_gen"] = "none"
    price: Price | None = None

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        emergency, internal = fields["emergency"] > 0, fields["kind"] > 1
        unpriced = emergency & ~known(fields["price"])
        yield "price", unpriced, lambda _: "is empty; emergency energy needs its agreed price"
        yield "emergency", emergency & internal, lambda _: "is only for an import or an export"


class UnmeteredShare(Span, frozen=True, kw_only=True):
    """The agreed share of a metered account's load that is delivered for another participant."""

    NAME = "unmetered_shares"

    account: Name
    participant: Name
    zone: Label = ""
    start: Time
    end: Time
    share: Annotated[float, Meta(ge=0, le=1)]


class ServiceTrade(Span, frozen=True, kw_only=True):
    """One party's side of a bilateral trade of regulation or reserve."""

    NAME = "service_trades"
    KEY = ("start", "service", "kind")

    account: Name
    counterparty: Label = ""
    zone: Label = ""
    service: ObligedService
    kind: Literal["purchase", "sale"]
    start: Time
    end: Time
    mw: Quantity


class AgreedObligation(Span, frozen=True, kw_only=True):
    """An obligation that a reserve-sharing agreement sets, in place of a load ratio share."""

    NAME = "agreed_obligations"
    KEY = ("start", "service")

    account: Name
    zone: Label = ""
    service: Literal["synchronized_reserve", "non_synchronized_reserve"]
    start: Time
    end: Time
    mw: Quantity


class Tier1Reduction(Span, frozen=True, kw_only=True):
    """Tier 1 reserve that an account lost after clearing, and the unit added to make it up."""

    NAME = "tier1_reductions"

    account: Name
    zone: Label = ""
    replacement: Label = ""
    start: Time
    end: Time
    mw: Quantity


class LocalRequest(Span, frozen=True):
    """An account asked for a unit to run, for a local or special constraint."""

    NAME = "local_requests"

    account: Name
    unit: Name
    start: Time
    end: Time


class OtherCost(Span, frozen=True):
    """Dollars paid to an account that add to the cost of operating reserve. 3.2.3(c), (g)."""

    NAME = "other_costs"
    KEY = ("start", "market")
    LONGEST_S = 25 * HOUR_S

    account: Name
    market: Literal["da", "rt"]
    start: Time
    end: Time
    amount: Money
