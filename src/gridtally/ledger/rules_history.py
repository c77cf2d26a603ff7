"""A ledger's rules are those of its first run, and each change since that has not been undone."""

from collections.abc import Collection, Iterator

from msgspec import Struct, json

from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.loads import undone_runs
from gridtally.models.editions import Rulebook
from gridtally.models.rules_change import NO_CHANGE, RulesChange

_NOTE = "rules_change"


class _Asked(Struct, frozen=True, omit_defaults=True):
    change: RulesChange = NO_CHANGE
    undoes: tuple[int, ...] = ()


def note_change(ledger: Ledger, run: int, change: RulesChange, undoes: Collection[int]) -> None:
    """`undoes` are the runs whose changes this one takes back."""
    if change != NO_CHANGE or undoes:
        ledger.leave_note(_NOTE, "", run, json.encode(_Asked(change, tuple(undoes))).decode())


def changes_that_count(ledger: Ledger) -> dict[int, RulesChange]:
    """By run. The first run's is never undone, as no rules came before it."""
    asked = {note.run: json.decode(note.text, type=_Asked) for note in ledger.notes(_NOTE)}
    undone = undone_runs(ledger).union(*(each.undoes for each in asked.values()))
    changes = dict(_seen_in_runs(ledger))
    first = min(changes, default=0)
    changes |= {run: each.change for run, each in asked.items() if run != first}
    return {
        run: change
        for run, change in sorted(changes.items())
        if run == first or (run not in undone and change != NO_CHANGE)
    }


def rules_without(ledger: Ledger, runs: Collection[int]) -> Rulebook:
    """As they would be if these later runs had changed none."""
    rulebook = Rulebook.choose()
    for place, (run, change) in enumerate(changes_that_count(ledger).items()):
        if not place or run not in runs:
            rulebook = change.applied_to(rulebook)
    return rulebook


def _seen_in_runs(ledger: Ledger) -> Iterator[tuple[int, RulesChange]]:
    """A run of `export`, or of an earlier release, has no note. Its rules replaced all others."""
    last = None
    for run, rulebook in database.rulebooks(ledger):
        if (change := RulesChange.to(rulebook)) != last:
            yield run, change
        last = change
