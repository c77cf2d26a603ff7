"""What a module of rules brings with it, and the mistakes for which it is refused."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from types import ModuleType
from typing import get_args

from gridtally.calculators.billed import Billed, Service
from gridtally.models.facts import Fact
from gridtally.models.parameters.base import Parameters
from gridtally.streams.rules.declarations import Credit, Rule
from gridtally.streams.rules.market.declarations import Charge, MarketOutput, OnePoolCharge
from gridtally.streams.rules.reads import Credits, Read
from gridtally.streams.rules.ruleset import rules_in


def kinds_read(module: ModuleType) -> list[type[Fact]]:
    reads = [b for rule in rules_in(module) for b in rule.bindings.values() if isinstance(b, Read)]
    reads += [anchor for read in reads for anchor in read.around]
    kinds: list[type] = [getattr(read, "kind", object) for read in reads]
    for rule in rules_in(module):
        kinds += [*getattr(rule, "wherever", ()), *getattr(rule, "given", ())]
    return [kind for kind in dict.fromkeys(kinds) if issubclass(kind, Fact)]


def groups_read(module: ModuleType) -> list[type[Parameters]]:
    """Those that it defines too, since one may be read only for the length of a look-back."""
    bound = (binding for rule in rules_in(module) for binding in rule.bindings.values())
    classes = (each for each in (*bound, *vars(module).values()) if isinstance(each, type))
    return [c for c in dict.fromkeys(classes) if issubclass(c, Parameters) and c is not Parameters]


def billed_in(modules: Iterable[ModuleType]) -> list[Billed]:
    return [each for module in modules for each in getattr(module, "BILLED", ())]


def mistakes(module: ModuleType, others: Collection[ModuleType]) -> Iterator[str]:
    """Each would leave dollars out of a charge, a report or the books, and raise no error."""
    own, theirs = rules_in(module), [rule for other in others for rule in rules_in(other)]
    yield from _pool_mistakes(own, theirs)
    declared = Counter(item for each in billed_in([module, *others]) for item in each.items)
    for item in dict.fromkeys(item for rule in own for item in _items_of(rule)):
        if not declared[item]:
            yield f'BILLED does not give "{item}" its service, account and bill line'
    given = {item for rule in (*own, *theirs) for item in _items_of(rule)}
    for billed in billed_in([module]):
        if billed.service not in get_args(Service):
            yield f'"{billed.service}" is not a service: {", ".join(get_args(Service))}'
        yield from (f'"{item}" is billed twice' for item in billed.items if declared[item] > 1)
        yield from (f'no rule gives "{item}"' for item in billed.items if item not in given)


def _pool_mistakes(own: list[Rule], theirs: list[Rule]) -> Iterator[str]:
    reads = [*_credits_read(own), *_credits_read(theirs)]
    # Some credits choose a pool line by line, so those that are charged for count as known too.
    known = {rule.pool for rule in (*own, *theirs) if isinstance(rule, Credit)}
    known.update(category for read in _credits_read(theirs) for category in read.categories)
    for rule in own:
        if isinstance(rule, Credit) and rule.pool and not any(_takes(r, rule) for r in reads):
            yield f'no charge shares out "{rule.item}" in the pool "{rule.pool}"'
        if isinstance(rule, OnePoolCharge) and rule.category not in known:
            yield f'{rule.name} shares out the pool "{rule.category}", which no credit names'


def _takes(read: Credits, credit: Credit) -> bool:
    return credit.pool in read.categories and credit.item in (read.items or (credit.item,))


def _credits_read(rules: Iterable[Rule]) -> Iterator[Credits]:
    return (b for rule in rules for b in rule.bindings.values() if isinstance(b, Credits))


def _items_of(rule: Rule) -> tuple[str, ...]:
    own = (rule.item,) if isinstance(rule, Credit | Charge) else ()
    return (*own, *(rule.items if isinstance(rule, MarketOutput) else ()))
