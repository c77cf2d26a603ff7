"""The inbox: which files are ready, and where each goes once it has been dealt with.

A file is moved last, after its run and its entry in the logbook. So one that a crash leaves behind
is read again, which changes nothing.
"""

import hashlib
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gridtally.inputs.intake import COLUMN_GUIDE, LINE_ITEM_MAP
from gridtally.inputs.problems import printable
from gridtally.ledger.replay.run import Report
from gridtally.live.connectors.arrivals import Arrivals, Stamp
from gridtally.models.clock import HOUR_S, operating_day
from gridtally.site.allowance import Allowance
from gridtally.site.file_runs import Held, Loaded, Refused, load_files
from gridtally.site.first_files import is_setup
from gridtally.site.folders import free_path, reason_beside
from gridtally.site.holds import is_approved
from gridtally.site.logbook import Kind, Logbook
from gridtally.site.settings import SiteConfig

_LONGER = 10
"""How many quiet times a file gets that is empty, or whose last line has no end."""
_LONGEST_WAIT = 30
"""How many quiet times a whole file waits for others that are still being written."""


class Arrived(NamedTuple):
    path: Path
    stamp: Stamp


class Inbox:
    """It also watches `setup/`, whose files stay where they are."""

    def __init__(self, config: SiteConfig, logbook: Logbook, *, once: bool = False) -> None:
        self._config, self._folders, self._logbook = config, config.folders, logbook
        self._settings, self._longer = config.site.inbox, 2 if once else _LONGER
        self._arrivals: dict[Path, Arrivals] = {}
        self._dealt_with: dict[Path, Stamp] = {}
        self._unusable: set[Path] = set()
        """Files of `setup/` without which the others would be misread."""
        self._began = time.time()
        self._allowance = Allowance(self._settings.files_per_hour, HOUR_S)
        self.last_report: Report | None = None
        self.is_waiting = True
        """Whether the last look found a file that may soon be whole."""

    def ready(self) -> list[Arrived]:
        """The files of one folder that are whole, in the order in which they came."""
        inner = sorted(Path(folder) for folder, _, files in _walk(self._folders.inbox) if files)
        quiet_s = self._settings.quiet_seconds
        self._arrivals = {
            folder: self._arrivals.get(folder) or Arrivals(folder, quiet_s, self._longer)
            for folder in (self._folders.setup, *inner)
        }
        looks = [(folder, self._new_in(folder)) for folder in self._arrivals]
        self.is_waiting = False
        for folder, new in looks:
            arrivals = self._arrivals[folder]
            quiet_for = [arrivals.quiet_for_s(each.path.name) for each in new]
            whole = [each for each in new if self._is_whole(arrivals, each)]
            coming = len(whole) < len(new) and min(quiet_for) < quiet_s * (self._longer + 1)
            if coming and max(quiet_for) < quiet_s * _LONGEST_WAIT:
                self.is_waiting = True  # it may say how to read the others
                return []
            if whole:
                return sorted(whole, key=lambda each: (each.stamp.modified_ns, each.path))
            if any(path.exists() for path in self._unusable):
                break
        return []

    def take(self, arrived: list[Arrived]) -> None:
        """It writes the ledger."""
        stamps, digests = dict(arrived), dict[Path, str]()
        self._unusable -= stamps.keys()
        for each in arrived:
            if reason := self._refusal(each):
                self._set_aside(each, reason)
                continue
            with suppress(FileNotFoundError), each.path.open("rb") as content:
                digests[each.path] = hashlib.file_digest(content, "sha256").hexdigest()
        new = [path for path in digests if self._is_new(Arrived(path, stamps[path]), digests[path])]
        approved = {path for path in new if is_approved(self._logbook, digests[path])}
        for outcome in load_files(self._config, new, approved):
            if isinstance(outcome, Held):
                self._hold(Arrived(path := outcome.path, stamps[path]), outcome, digests[path])
                continue
            if isinstance(outcome, Refused):
                path = outcome.path
                self._set_aside(Arrived(path, stamps[path]), outcome.reason, digests[path])
                continue
            self.last_report = outcome.report
            for path in outcome.paths:
                self._note_loaded(Arrived(path, stamps[path]), digests[path], outcome)
            for caution in outcome.report.warnings:
                once = hashlib.sha256(caution.encode(errors="replace")).hexdigest()
                self._logbook.write("caution", "run", caution, once, outcome.report.run)

    def _new_in(self, folder: Path) -> list[Arrived]:
        try:
            found = self._arrivals[folder].look()
        except FileNotFoundError:
            return []
        return [
            Arrived(folder / name, stamp)
            for name, stamp in found.items()
            if self._dealt_with.get(folder / name) != stamp
            and name not in (COLUMN_GUIDE, LINE_ITEM_MAP)
        ]

    def _is_whole(self, arrivals: Arrivals, file: Arrived) -> bool:
        if file.stamp.size:
            return arrivals.is_whole(file.path.name)
        return arrivals.quiet_for_s(file.path.name) > self._settings.quiet_seconds * self._longer

    def _refusal(self, file: Arrived) -> str | None:
        limits = self._settings
        if file.stamp.size > limits.largest_file_mb * 1e6:
            size = f"{file.stamp.size / 1e6:,.1f} MB; the limit is {limits.largest_file_mb:,g}"
            return f"It has {size}. Split it, or raise largest_file_mb."
        if not self._allowance.take(1):
            return f"It is past the limit of {limits.files_per_hour:,} files_per_hour."
        return None if os.access(file.path, os.R_OK) else "The site has no permission to read it."

    def _is_new(self, file: Arrived, digest: str) -> bool:
        last = self._logbook.last_about(self._name(file.path))
        if self._stays(file):
            if is_loaded := bool(last and (last.kind, last.digest) == ("loaded", digest)):
                self._dealt_with[file.path] = file.stamp
            return not is_loaded
        same = [entry for entry in self._logbook.with_digest(digest) if entry.kind == "loaded"]
        if is_copy := bool(same) and file.path.name not in {Path(e.subject).name for e in same}:
            # Under another name it would be the latest word, and undo any correction since.
            self._note(file, "doubled", f"is a copy of {same[0].subject}, so it was not loaded")
        return not is_copy

    def _note_loaded(self, file: Arrived, digest: str, loaded: Loaded) -> None:
        came_before = any(e.kind == "loaded" for e in self._logbook.with_digest(digest))
        if file.path in loaded.unchanged and came_before and not self._stays(file):
            self._note(file, "doubled", "came again, and changes nothing")
        else:
            run = loaded.report.run
            self._note(file, "loaded", f"was loaded in run {run}", digest, run)

    def _set_aside(self, file: Arrived, reason: str, digest: str = "") -> None:
        if "pass --" in reason:
            reason += '\nA site takes it in gridtally.toml, on starting: dates = "month-first".'
        if self._stays(file):
            advice = "Mend it where it is."
            if is_setup(file.path):
                self._unusable.add(file.path)
                advice += " Until then the inbox waits."
            self._note(file, "set_aside", f"was not loaded. {advice}\n{reason}", digest)
            return
        advice = "Mend it, and drop it in the inbox again."
        self._note(file, "set_aside", f"was set aside. {advice}\n{reason}", digest)

    def _hold(self, file: Arrived, held: Held, digest: str) -> None:
        advice = "Approve or reject it on the page of inputs, or with: gridtally held SITE"
        self._note(file, "held", f"is held, and was not loaded. {advice}\n{held.reason}", digest)

    def _note(
        self, file: Arrived, kind: Kind, said: str, digest: str = "", run: int | None = None
    ) -> None:
        """A file that has changed meanwhile stays, to be read again."""
        try:
            status = file.path.stat()
        except FileNotFoundError:
            return
        if (status.st_size, status.st_mtime_ns) != file.stamp:
            return
        name, once = self._name(file.path), f"{status.st_ino} {status.st_ctime_ns}"
        if file.path in self._unusable:  # it stops everything, so each start says so
            once += f" {self._began}"
        self._logbook.write(kind, name, f"{name} {said}", once, run, digest)
        if self._stays(file):
            self._dealt_with[file.path] = file.stamp
            return
        today = self._folders.loaded / str(operating_day(time.time()))
        home = {"set_aside": self._folders.set_aside, "held": self._folders.held}.get(kind, today)
        target = free_path(home / file.path.relative_to(self._folders.inbox))
        target.parent.mkdir(parents=True, exist_ok=True)
        if home != today:
            reason_beside(target).write_text(f"{name} {said}\n", "utf-8")
        try:
            shutil.move(file.path, target)
        except PermissionError as error:  # it must not keep later files waiting
            self._dealt_with[file.path] = file.stamp
            said = f"{name} cannot be moved out of the inbox: {error.strerror}."
            self._logbook.write("trouble", "inbox", said, once)

    def _stays(self, file: Arrived) -> bool:
        return file.path.parent == self._folders.setup

    def _name(self, path: Path) -> str:
        base = self._folders.root if path.parent == self._folders.setup else self._folders.inbox
        return printable(path.relative_to(base).as_posix())


def _walk(inbox: Path) -> Iterator[tuple[str, list[str], list[str]]]:
    for folder, inner, files in os.walk(inbox):
        inner[:] = [name for name in inner if not name.startswith(".")]
        yield folder, inner, files
