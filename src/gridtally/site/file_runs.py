"""Loading files that came together. A bad one is left out, and the rest go on."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from functools import partial
from math import inf
from pathlib import Path
from typing import NamedTuple

from gridtally.calculators import registry
from gridtally.inputs.folder import INBOX, SETUP, Folder
from gridtally.inputs.formats.sources import Input
from gridtally.inputs.mappings import holds_mappings
from gridtally.inputs.problems import Problems
from gridtally.ledger import agenda, database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.provenance import ChangeCount
from gridtally.ledger.replay import loader
from gridtally.ledger.replay.earlier_points import earlier_points
from gridtally.ledger.replay.run import Report, Writing, make_run, settle_both
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import DAY_S
from gridtally.models.errors import UserError
from gridtally.models.progress import quiet
from gridtally.models.rules_change import NO_CHANGE
from gridtally.site.first_files import is_setup
from gridtally.site.holds import HoldError, may_move_dollars, refuse_large_moves
from gridtally.site.settings import SiteConfig
from gridtally.streams.market.stage import MarketStage
from gridtally.streams.ranges import Range, merged
from gridtally.streams.unit_stage import UnitStage

log = logging.getLogger(__name__)

BESIDE_A_SITE = Writing(csv_files=None)
_FAULTS_OF_THE_LEDGER = database.UnusableError, database.BusyError, OSError, MemoryError


class Loaded(NamedTuple):
    """One run."""

    paths: list[Path]
    unchanged: set[Path]
    """Those whose facts the ledger had already."""
    report: Report


class Refused(NamedTuple):
    path: Path
    reason: str


class Held(NamedTuple):
    path: Path
    reason: str


class _RivalsError(Exception):
    """Files disagree, so the one that came later is a correction and needs a run of its own."""


class _UnsettledError(Exception):
    """The files may move dollars, but on Kafka the run that loads them settles nothing.

    Its arguments are the times that they bear on.
    """


def load_files(
    config: SiteConfig, paths: list[Path], approved: Set[Path] = frozenset()
) -> Iterator[Loaded | Refused | Held]:
    """`paths` are of one folder, in the order in which they came."""
    load_some = partial(load_files, config, approved=approved)
    try:
        outcomes = _vetted(config, paths, approved) if paths else []
    except _RivalsError as rivals:
        later = [path for path in paths if path.name in rivals.args][1:]
        yield from load_some([path for path in paths if path not in later])
        yield from load_some(later)
    except _FAULTS_OF_THE_LEDGER:
        raise
    except Exception as error:
        if len(paths) > 1:
            paths = sorted(paths, key=lambda path: not is_setup(path))
            yield from load_some(paths[: len(paths) // 2])
            yield from load_some(paths[len(paths) // 2 :])
        elif isinstance(error, HoldError):
            yield Held(paths[0], str(error))
        elif isinstance(error, UserError):
            yield Refused(paths[0], str(error).partition("\nNothing was written. To go ahead")[0])
        else:
            log.exception("%s could not be settled", paths[0])
            yield Refused(paths[0], f"gridtally failed on it, which is a bug: {error!r}")
    else:
        yield from outcomes
        if refused := {each.path for each in outcomes if isinstance(each, Refused)}:
            yield from load_some([path for path in paths if path not in refused])


def _vetted(config: SiteConfig, paths: list[Path], approved: Set[Path]) -> list[Loaded | Refused]:
    """Whoever edits `setup/` has the say already, so only the inbox's files are held."""
    limit = config.site.inbox.hold_over_dollars
    if limit == inf or approved >= {*paths} or paths[0].parent == config.folders.setup:
        return _attempt(config, paths, BESIDE_A_SITE)

    def vet(db: Ledger, run: int, counts: Sequence[ChangeCount]) -> None:
        if may_move_dollars(db, counts):
            if agenda.watermark(db) == -inf and config.on_kafka:
                raise _UnsettledError(
                    *((c.first - DAY_S, c.last + DAY_S) for c in counts if c.first and c.last)
                )
            refuse_large_moves(db, run, limit)

    try:
        return _attempt(config, paths, Writing(csv_files=None, vet=vet))
    except _UnsettledError as unsettled:
        times = merged(unsettled.args)
    _attempt(config, paths, Writing(preview=True, csv_files=None, vet=vet), times)
    return _attempt(config, paths, BESIDE_A_SITE)


def _attempt(
    config: SiteConfig, paths: list[Path], writing: Writing, times: Sequence[Range] = ()
) -> list[Loaded | Refused]:
    """A run of them all, or else some that must be left out. A preview settles, even on Kafka."""
    books, inputs = config.folders.books, [Input(path.name, path) for path in paths]
    rulebook = config.rules.applied_to(database.rulebook_in(books))
    with Folder(config.conventions, *loader.known_to(books)) as folder:
        folder.read(
            inputs,
            quiet,
            needs_telemetry=False,
            rules=rulebook.editions[-1].data,
            earlier=partial(earlier_points, books, folder),
            source=SETUP if paths[0].parent == config.folders.setup else INBOX,
        )
        if refused := list(_refusals(folder, inputs, config.site.inbox.skip_bad_rows)):
            return [*refused]

        def load(stage: UnitStage) -> loader.Loaded:
            if writing.preview:
                _catch_up_in_preview(stage, times)
            loaded = loader.load(folder, stage, None, quiet)
            rivals = {folder.paths.get(folder.input_of(name)) for name in folder.in_conflict}
            if len(names := [path.name for path in rivals if path]) > 1:
                raise _RivalsError(*names)
            return loaded

        rules = NO_CHANGE if database.rulebook_in(books) else config.rules
        report = make_run(books, rules, load, folder, writing, quiet)
        changed = {folder.input_of(each.file) for each in report.loads}
        held = {folder.input_of(name) for name in report.unchanged} - changed
        return [Loaded(paths, {folder.paths[name] for name in held}, report)]


def _catch_up_in_preview(stage: UnitStage, times: Sequence[Range]) -> None:
    """The workers may be behind the books' facts. What they have yet to revise at these times is
    booked to the run before, so that the files are not blamed for it."""
    store = stage.store
    assert isinstance(store, LedgerStore)
    agenda.set_watermark(store.ledger, inf)
    market = MarketStage(registry, store, stage.rulebook)
    stage.rework(times)
    market.rework(times)
    store.run -= 1
    settle_both(stage, market)
    store.run += 1


def _refusals(folder: Folder, inputs: list[Input], skip_bad_rows: bool) -> Iterator[Refused]:
    """A file whose rows gave nothing is among them, since whoever sent it takes it to be loaded."""
    faults = _by_input(folder, folder.bad_files, *([] if skip_bad_rows else [folder.bad_rows]))
    if not faults:
        notes = _by_input(folder, folder.ignored, folder.bad_rows)
        gave = {
            folder.input_of(each.file)
            for each in folder.readings
            if each.facts.total() or not each.rows
        }
        gave |= {given.name for given in inputs if holds_mappings(given)}
        faults = {name: notes[name] for name in folder.paths.keys() - gave}
    for name, problems in faults.items():
        if name not in folder.paths:
            raise UserError("\n".join(problems.listing()))
        yield Refused(folder.paths[name], "\n".join(problems.listing()) or "It has no rows.")


def _by_input(folder: Folder, *lists: Problems) -> dict[str, Problems]:
    found = defaultdict[str, Problems](Problems)
    for problem in (problem for problems in lists for problem in problems.kept):
        found[folder.input_of(problem.file)].add(problem)
    return found
