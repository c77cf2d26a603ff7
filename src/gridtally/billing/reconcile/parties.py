"""Which of the ledger's accounts and units a statement is about."""

from collections.abc import Collection, Sequence
from functools import cache

from msgspec.structs import replace

from gridtally.billing.reconcile.books import Books
from gridtally.billing.reconcile.statement import BilledEntry
from gridtally.billing.reconcile.unit_names import under_our_names
from gridtally.inputs.problems import quoted, some
from gridtally.models.errors import UserError


def identify(
    entries: list[BilledEntry], books: Books, chosen: Sequence[str], warnings: list[str]
) -> tuple[list[BilledEntry], dict[str, str]]:
    """The entries under our names, and for each of our accounts its name on those entries."""
    account_named, unit_named = (cache(_Names(n).find) for n in (books.accounts, books.owners))
    entries = [
        replace(e, account=account_named(e.account), unit=unit_named(e.unit)) for e in entries
    ]
    entries = under_our_names(entries, books, warnings)
    named = {entry.account for entry in entries}
    wanted = {account_named(name) for name in chosen}
    if unknown := wanted - books.accounts:
        raise UserError(
            f"--account: the ledger has no {some(unknown)}; it has {some(books.accounts)}"
        )
    _check_units(entries, books, warnings)
    shared = {entry.unit for entry in entries if not entry.account} & books.shared
    if shared and (named & books.accounts or not wanted):
        raise UserError(
            f"The unit {some(shared)} has more than one owner, and the statement does not say "
            "whose share it lists. Name that owner with --account, or each of them for the whole."
        )
    if len(named) == 1 and named < wanted:  # the operating owner's, for its co-owners' shares too
        return entries, dict.fromkeys(sorted(wanted), min(named))
    if named & books.accounts:
        _check_co_owners(named, wanted, books, warnings)
        entries = [replace(e, account=e.account or books.owners.get(e.unit, "")) for e in entries]
        if strangers := {entry.account for entry in entries} - books.accounts:
            warnings.append(f"The ledger has no lines for the account {some(strangers)}.")
        entries = [entry for entry in entries if not wanted or entry.account in wanted]
        return entries, {name: name for name in wanted or {entry.account for entry in entries}}
    if len(named) > 1:
        raise UserError(
            f"The statement's accounts ({some(named)}) are not in the ledger, which has "
            f"{some(books.accounts)}. Give the statement's names as the accounts in units.csv."
        )
    if not wanted and all(e.unit in books.owners and e.unit not in books.shared for e in entries):
        entries = [replace(entry, account=books.owners[entry.unit]) for entry in entries]
        return entries, {entry.account: entry.account for entry in entries}
    accounts = wanted or books.accounts
    name = named.pop() or (min(accounts) if len(accounts) == 1 else "")
    if not wanted and len(accounts) > 1:
        said = f"is for {quoted(name)}, which the ledger lacks" if name else "names no account"
        warnings.append(
            f"The statement {said}, so it was compared with all {len(accounts):,} accounts "
            "together. Choose among them with --account."
        )
    return [replace(entry, account=name) for entry in entries], dict.fromkeys(accounts, name)


def _check_co_owners(named: set[str], wanted: set[str], books: Books, warnings: list[str]) -> None:
    if len(named) == 1 and not wanted and (others := books.partners(min(named))):
        warnings.append(
            f"Only the share of {some(named)} was compared. If PJM also bills it for the shares of "
            f"{some(others)}, name each of them, and it too, with --account."
        )


def _check_units(entries: list[BilledEntry], books: Books, warnings: list[str]) -> None:
    if strangers := {entry.unit for entry in entries if entry.unit} - books.owners.keys():
        warnings.append(
            f"The ledger has no lines for the unit {some(strangers)}. If PJM's names are not "
            "yours, list them in aliases.csv, or pass --ignore-units to compare each account's "
            "totals."
        )


class _Names:
    def __init__(self, ours: Collection[str]) -> None:
        self._ours = ours
        self._folded = {name.casefold(): name for name in sorted(ours)}

    def find(self, name: str) -> str:
        """Letter case may differ, and our own CSV files guard some names with an apostrophe."""
        for spelling in (name, name.removeprefix("'")):
            if spelling in self._ours:
                return spelling
        return self._folded.get(name.casefold(), name)
