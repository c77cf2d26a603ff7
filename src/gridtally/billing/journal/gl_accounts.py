"""The map from items to the accounts of the general ledger."""

from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import NamedTuple

from gridtally.calculators import registry
from gridtally.calculators.billed import (
    CAPACITY_REVENUE,
    OTHER_CHARGES,
    OTHER_REVENUE,
    LedgerAccount,
)
from gridtally.inputs.conventions import UNSTATED
from gridtally.inputs.formats.batches import Source
from gridtally.inputs.formats.sources import Input, Place
from gridtally.inputs.problems import Problems
from gridtally.inputs.rows import OPTIONAL_TEXT, TEXT, Reader, each
from gridtally.inputs.tables import not_found, read_tables

FILE_NAME = "gl_accounts.csv"
ACCRUED, BILLED = "accrued", "billed"
"""The other side of every entry: what PJM owes before its bill, and what its bill says."""
PAYABLE = "payable"
"""A co-owner's share, which the operating owner collects and owes on."""


class GlAccount(NamedTuple):
    item: str
    """A pattern for one of our items, or for a line item's number or name."""
    gl_account: str
    name: str
    account: str
    unit: str


class GlAccounts:
    def __init__(self, edits: Path | None) -> None:
        self._own, self._default = _read(edits) if edits else [], default_rows()
        self.find = cache(self._find)
        self.payees = {row.account for row in self._own if row.item == PAYABLE and row.account}

    def _find(self, account: str, unit: str, *names: str) -> GlAccount:
        """The user's first row that fits any name; else the default row of the first name."""

        def fits(row: GlAccount, name: str) -> bool:
            is_side = name in (ACCRUED, BILLED, PAYABLE)  # which a catch-all must not take
            return row.item == name if is_side else fnmatchcase(name, row.item)

        own = (r for r in self._own if r.account in ("", account) and r.unit in ("", unit))
        found = [row for row in own if any(fits(row, name) for name in names if name)]
        return next(iter(found), None) or next(r for r in self._default if fits(r, names[0]))


def default_rows() -> list[GlAccount]:
    """Our items, and then by their numbers the line items that are passed through."""
    accounts = {
        ACCRUED: LedgerAccount("1210", "Accrued PJM settlements"),
        BILLED: LedgerAccount("1200", "PJM receivable"),
        PAYABLE: LedgerAccount("2100", "Payable to co-owners"),
        **{item: each.account for item, each in registry.billed().items()},
        "26??": CAPACITY_REVENUE,
        "1???": OTHER_CHARGES,
        "*": OTHER_REVENUE,
    }
    return [GlAccount(item, *account, "", "") for item, account in accounts.items()]


def _read(path: Path) -> list[GlAccount]:
    found: list[GlAccount] = []

    def take(place: Place, source: Source, problems: Problems) -> None:
        header = next((h for h in source.headings if h.has("item", "gl_account")), None)
        if header is None:
            raise not_found(source.headings, "the columns item and gl_account")
        names = GlAccount._fields
        for rows in Reader(place.name, UNSTATED, problems).read(
            source, header, header.positions(*names)
        ):
            cells = [each(rows.texts(n, TEXT if n in names[:2] else OPTIONAL_TEXT)) for n in names]
            for *row, good in zip(*cells, rows.good, strict=True):
                found.extend([GlAccount._make(row)] if good else [])

    read_tables(Input(str(path), path), UNSTATED, take)
    return found
