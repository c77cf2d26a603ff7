"""Loading files that came together. A bad one is left out, and the rest go on."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from gridtally.inputs.folder import INBOX, SETUP, Folder
from gridtally.inputs.formats.sources import Input
from gridtally.inputs.mappings import holds_mappings
from gridtally.inputs.problems import Problems
from gridtally.ledger import database
from gridtally.ledger.replay import loading
from gridtally.ledger.replay.earlier_points import earlier_points
from gridtally.ledger.replay.run import Report, Writing, make_run
from gridtally.models.errors import UserError
from gridtally.models.progress import quiet
from gridtally.models.rules_change import NO_CHANGE
from gridtally.site.settings import SiteConfig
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


class _RivalsError(Exception):
    """Files disagree, so the one that came later is a correction and needs a run of its own."""


def load_files(config: SiteConfig, paths: list[Path]) -> Iterator[Loaded | Refused]:
    """`paths` are of one folder, in the order in which they came."""
    try:
        outcomes = _attempt(config, paths) if paths else []
    except _RivalsError as rivals:
        later = [path for path in paths if path.name in rivals.args][1:]
        yield from load_files(config, [path for path in paths if path not in later])
        yield from load_files(config, later)
    except _FAULTS_OF_THE_LEDGER:
        raise
    except Exception as error:
        if len(paths) > 1:
            yield from load_files(config, paths[: len(paths) // 2])
            yield from load_files(config, paths[len(paths) // 2 :])
        elif isinstance(error, UserError):
            yield Refused(paths[0], str(error).partition("\nNothing was written. To go ahead")[0])
        else:
            log.exception("%s could not be settled", paths[0])
            yield Refused(paths[0], f"gridtally failed on it, which is a bug: {error!r}")
    else:
        yield from outcomes
        if refused := {each.path for each in outcomes if isinstance(each, Refused)}:
            yield from load_files(config, [path for path in paths if path not in refused])


def _attempt(config: SiteConfig, paths: list[Path]) -> list[Loaded | Refused]:
    """A run of them all, or else some that must be left out."""
    books, inputs = config.folders.books, [Input(path.name, path) for path in paths]
    rulebook = config.rules.applied_to(database.rulebook_in(books))
    with Folder(config.conventions, *loading.known_to(books)) as folder:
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

        def load(stage: UnitStage) -> loading.Loaded:
            loaded = loading.load(folder, stage, None, quiet)
            rivals = {folder.paths.get(folder.input_of(name)) for name in folder.in_conflict}
            if len(names := [path.name for path in rivals if path]) > 1:
                raise _RivalsError(*names)
            return loaded

        rules = NO_CHANGE if database.rulebook_in(books) else config.rules
        report = make_run(books, rules, load, folder, BESIDE_A_SITE, quiet)
        changed = {folder.input_of(each.file) for each in report.loads}
        held = {folder.input_of(name) for name in report.unchanged} - changed
        return [Loaded(paths, {folder.paths[name] for name in held}, report)]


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
