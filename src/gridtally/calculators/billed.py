"""Where an item stands in a report, in the general ledger and on PJM's bill.

Every item of every rule has one `Billed`, in the `BILLED` of a registered module. Where several
variants give a subject's items, they are declared in its `bill_items`.
"""

from datetime import date
from typing import Literal, NamedTuple, TypeAlias

Service: TypeAlias = Literal["energy", "regulation", "reserves", "make_whole", "capacity", "other"]
Cause: TypeAlias = Literal["reserve_shortfalls", "capacity_charges"]
"""The charges that count, as they stand, as money left on the table."""


class LedgerAccount(NamedTuple):
    """A placeholder, which the user's `gl_accounts.csv` overrides."""

    number: str
    name: str


ENERGY = LedgerAccount("4100", "Energy")
CONGESTION_AND_LOSSES = LedgerAccount("4110", "Congestion and losses")
REGULATION_REVENUE = LedgerAccount("4200", "Regulation revenue")
RESERVE_REVENUE = LedgerAccount("4300", "Reserve revenue")
MAKE_WHOLE = LedgerAccount("4400", "Make-whole and lost opportunity")
CAPACITY_REVENUE = LedgerAccount("4500", "Capacity revenue")
OTHER_REVENUE = LedgerAccount("4900", "Other PJM revenue")
MARKET_CHARGES = LedgerAccount("5200", "Market charges")
OTHER_CHARGES = LedgerAccount("5900", "Other PJM charges")


class BillLine(NamedTuple):
    """One of PJM's billing line items. Charges are numbered from 1000, and credits from 2000."""

    id: str
    name: str
    first_day: date = date.min
    last_day: date = date.max


class ReportColumn(NamedTuple):
    """The column of one of PJM's reports that holds an item's dollars."""

    name: str
    type: Literal["charge", "credit"]
    quantity: tuple[str, ...] = ()
    """The columns that add up to its quantity."""
    price: str = ""


class Billed:
    def __init__(
        self,
        *items: str,
        service: Service,
        account: LedgerAccount,
        on: tuple[BillLine | ReportColumn, ...] | BillLine,
        lost_to: Cause | None = None,
    ) -> None:
        """`on` is empty if we do not know where PJM bills them."""
        self.items, self.service, self.account, self.lost_to = items, service, account, lost_to
        self.lines = (on,) if isinstance(on, BillLine) else on


def line_item_label(number: str, name: str) -> str:
    """Bills, statements and the journal are matched by it. Either part may be empty."""
    return f"{number} {name}".strip()
