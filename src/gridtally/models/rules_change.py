"""Rules belong to a ledger or a pipeline. A change names only what changes."""

from typing import Any

from msgspec import Struct

from gridtally.models.editions import EDITIONS, GROUPS, Rulebook, tables_of
from gridtally.models.errors import UserError
from gridtally.models.whole_market import is_whole_market

BY_DAY = "by-day"
"""In place of an edition's name: each operating day has its own."""
ALL = "all"
"""In place of a parameter's name: every one."""


class RulesChange(Struct, frozen=True, omit_defaults=True):
    edition: str | None = None
    overrides: dict[str, Any] = {}
    """As the tables of a file of parameters."""
    whole_market: bool | None = None
    reset: tuple[str, ...] = ()
    """Parameters that go back to their edition's values: `group.name`, `group` or `all`."""

    @classmethod
    def to(cls, rulebook: Rulebook) -> "RulesChange":
        """The change that leads from any rules to these."""
        edition = rulebook.pinned or BY_DAY
        return cls(edition, rulebook.overrides(), is_whole_market(rulebook), (ALL,))

    def applied_to(self, stored: Rulebook | None) -> Rulebook:
        """What users chose before and did not name now is kept. The rest is this release's."""
        stored = stored or Rulebook.choose()
        edition = stored.pinned if self.edition is None else self.edition
        if edition not in (None, BY_DAY, *EDITIONS):
            expected = ", ".join([*EDITIONS, BY_DAY])
            raise UserError(f'there is no edition "{edition}"; expected {expected}')
        kept = _without(stored.overrides(), _named(self.reset))
        if self.whole_market is not None:
            kept = _without(kept, {"market.whole_market"})
        try:
            rulebook = Rulebook.choose(None if edition == BY_DAY else edition, kept)
            rulebook = rulebook.overridden(self.overrides)
        except ValueError as error:
            raise UserError(str(error)) from None
        if self.whole_market in (None, is_whole_market(rulebook)):
            return rulebook
        return rulebook.overridden({"market": {"whole_market": self.whole_market}})


NO_CHANGE = RulesChange()


def described(rulebook: Rulebook) -> str:
    """What users chose, such as "the 2013 edition, with reserve.penalty_days = 18"."""
    changes = [
        f"{group}.{name} = {str(value).lower()}"
        + (f" from {table['first_day']}" if "first_day" in table else "")
        for group, given in sorted(rulebook.overrides().items())
        for table in tables_of(given)
        for name, value in table.items()
        if name != "first_day"
    ]
    edition = f"the {rulebook.pinned} edition" if rulebook.pinned else "each day's own edition"
    return edition + (f", with {', '.join(changes)}" if changes else "")


def _named(names: tuple[str, ...]) -> set[str]:
    """Each as `group.name`. Whether the input is the whole market changes only by its own name."""
    every = {
        f"{group}.{name}" for group, kind in GROUPS.items() for name in kind.__struct_fields__
    } - {"market.whole_market"}
    found = set()
    for name in names:
        if name == ALL or name in GROUPS:
            found |= {each for each in every if name in (ALL, each.partition(".")[0])}
        elif name in every or name == "market.whole_market":
            found.add(name)
        else:
            raise UserError(
                f'There is no parameter "{name}" to reset. Name one as reserve.penalty_days, '
                f"or a group, or {ALL}."
            )
    return found


def _without(overrides: dict[str, Any], names: set[str]) -> dict[str, Any]:
    return {
        group: [
            {name: value for name, value in table.items() if f"{group}.{name}" not in names}
            for table in tables_of(given)
        ]
        for group, given in overrides.items()
    }
