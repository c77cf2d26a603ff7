"""What the engine is handed in place of any rule of its own."""

from datetime import date
from typing import Protocol

from gridtally.models.editions import Edition
from gridtally.models.results.base import Caution
from gridtally.streams.rules.declarations import Rule
from gridtally.streams.rules.ruleset import RuleSet


class Tariff(Protocol):
    """The module `calculators.registry` is one."""

    def rules_for(self, edition: Edition, /) -> RuleSet: ...

    def caution(self, credit: Rule, edition: Edition, day: date, /) -> Caution: ...
