"""What follows from the market rules' declarations: the jobs, their order, and what they read."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from graphlib import TopologicalSorter

from gridtally.models.columns import subject_field
from gridtally.models.editions import EDITIONS, Edition
from gridtally.models.facts import Fact, Row
from gridtally.models.facts.pools import MarketRate
from gridtally.models.grouping import by
from gridtally.models.results import RESULTS, CreditPart, Line, Result
from gridtally.models.results.market import PeriodName, Pool
from gridtally.streams.rules.market.declarations import HOURS, Charge, MarketOutput
from gridtally.streams.rules.periods import PERIODS
from gridtally.streams.rules.reads import Credits, Read, Records, Results, Shared
from gridtally.streams.rules.ruleset import Path, RuleSet
from gridtally.streams.rules.tariff import Tariff


class Job:
    """Outputs that are worked out together, each with the reads that it rests on."""

    def __init__(self, name: str, outputs: list[tuple[MarketOutput, RuleSet]]) -> None:
        self.name = name
        paths: dict[MarketOutput, set[Path]] = {}
        self.paths, self.also_if_paths = paths, set[Path]()
        for output, rules in outputs:
            paths.setdefault(output, set()).update(rules.paths(output))
            self.also_if_paths.update(rules.paths(rules[output.also_if]) if output.also_if else ())
        self.period: PeriodName = min((output.every for output in paths), key=PERIODS.index)
        """What waits to be worked out: each of its hours, days or months."""
        self.reads: set[Read] = {
            p.read for own in (*paths.values(), self.also_if_paths) for p in own
        }
        self.facts = {read.kind for read in self.reads if isinstance(read, Shared | Records)}
        self.facts.update(kind for output in paths for kind in output.wherever)
        self.results = [read for read in self.reads if isinstance(read, Results)]
        self.charges = [output for output in paths if isinstance(output, Charge)]
        pooled: list[type[Result]] = [Line, Pool] if self.charges else []
        self.gives = list(dict.fromkeys([*pooled, *(k for output in paths for k in output.gives)]))

    @cached_property
    def item_periods(self) -> dict[str, PeriodName]:
        periods = {
            item: self.period if isinstance(output, Charge) else output.every
            for output in self.paths
            for item in output.items
        }
        return periods | {charge.item: charge.every for charge in self.charges}

    @cached_property
    def credits(self) -> Credits:
        """All that it charges for."""
        reads = (read for read in self.results if isinstance(read, Credits))
        return Credits(*sorted({category for read in reads for category in read.categories}))

    @cached_property
    def credits_unasked(self) -> Credits:
        """Those that it may read for a participant that asks for no charges."""
        paths = (own for output, own in self.paths.items() if output.wherever or output.also_if)
        reads = (path.read for own in (*paths, self.also_if_paths) for path in own)
        credits = (read for read in reads if isinstance(read, Credits))
        return Credits(*sorted({category for read in credits for category in read.categories}))

    @cached_property
    def participants_facts(self) -> list[type[Row]]:
        """A participant that gives none of these on a day is not asking for that day's charges."""
        rows = (kind for kind in self.facts if issubclass(kind, Row))
        return [kind for kind in rows if kind is MarketRate or subject_field(kind) == "account"]


class Jobs:
    """The jobs of every edition, each after those whose results it reads.

    They do not depend on the rules in use, so a change of rules finds the results to withdraw,
    and a market partition has been sent what the new rules read.
    """

    def __init__(self, tariff: Tariff, editions: Iterable[Edition] = ()) -> None:
        rule_sets = dict.fromkeys(map(tariff.rules_for, (*EDITIONS.values(), *editions)))
        outputs = ((o, rules) for rules in rule_sets for o in rules.of_type(MarketOutput))
        jobs = [Job(*each) for each in by(outputs, lambda pair: pair[0].job).items()]
        earlier = {
            job: [o for o in jobs if o is not job and any(r.kind in o.gives for r in job.results)]
            for job in jobs
        }
        self.in_order = list(TopologicalSorter(earlier).static_order())
        self.charges = [charge for job in jobs for charge in job.charges]
        self.facts: set[type[Fact]] = {kind for job in jobs for kind in job.facts}
        """Every kind of fact that the market stage reads."""
        self.gives = list(dict.fromkeys(kind for job in self.in_order for kind in job.gives))
        self.item_periods = {item: p for job in jobs for item, p in job.item_periods.items()}
        self._job_of = {item: job for job in jobs for item in job.item_periods}
        self._hourly = next(job for job in jobs if job.name == HOURS)
        self._reads = by({read for job in jobs for read in job.results}, lambda read: read.kind)

    def __iter__(self) -> Iterator[Job]:
        return iter(self.in_order)

    def of(self, output: MarketOutput) -> Job:
        return next(job for job in self if job.name == output.job)

    def of_item(self, item: str) -> Job:
        """An item that no rule makes any more is left to the hourly job, to withdraw."""
        return self._job_of.get(item, self._hourly)

    @property
    def results(self) -> list[type[Result]]:
        """Every kind of result of which the market stage reads some."""
        return [kind for kind in RESULTS if kind in self._reads]

    def is_read(self, result: Result) -> bool:
        """Every credit counts as read, so that a charge that is added later finds its credits."""
        reads = self._reads.get(type(result), ())
        return type(result) is CreditPart or any(read.includes(result) for read in reads)

    @property
    def published(self) -> set[str]:
        """The names that `market_rates` may give."""
        return {name for charge in self.charges for name in (*charge.pools, *charge.totals)}

    @property
    def pooled_monthly(self) -> list[str]:
        """The categories of credit that are charged for by the month."""
        return sorted(c for job in self if job.period == "month" for c in job.credits.categories)
