"""Telling a file that is whole from one that is still being written."""

import os
import re
import signal
import sys
from pathlib import Path
from time import monotonic
from typing import NamedTuple

_UNFINISHED = re.compile(
    r"^[.~]|[.](part|partial|filepart|tmp|temp|crdownload|download|swp)$|~$", re.IGNORECASE
)
_TEXT = (".csv", ".tsv", ".txt")


class Stamp(NamedTuple):
    """It changes whenever the file does."""

    size: int
    modified_ns: int


class Arrivals:
    def __init__(self, folder: Path, quiet_s: float, longer: int = 30) -> None:
        """Text whose last line has no end must stay as it is for `longer` times `quiet_s`."""
        self._folder, self._quiet_s, self._longer = folder, quiet_s, longer
        self._since: dict[str, tuple[Stamp, float]] = {}

    def look(self) -> dict[str, Stamp]:
        """Every file that may be an input, whole or not."""
        found, now = {}, monotonic()
        for path in self._folder.iterdir():
            if not _UNFINISHED.search(path.name) and (stamp := self.stamp(path.name)):
                found[path.name] = stamp
        # Timed by our own clock, since a file server's may be wrong.
        self._since = {
            name: self._since[name] if self._since.get(name, (None,))[0] == stamp else (stamp, now)
            for name, stamp in found.items()
        }
        return found

    def stamp(self, name: str) -> Stamp | None:
        path = self._folder / name
        try:
            status = path.stat()
        except FileNotFoundError:
            return None
        return Stamp(status.st_size, status.st_mtime_ns) if path.is_file() else None

    def quiet_for_s(self, name: str) -> float:
        return monotonic() - self._since[name][1]

    def is_whole(self, name: str) -> bool:
        """It has stopped changing, nobody has it open to write, and its last line has ended."""
        stamp, path, waited_s = self._since[name][0], self._folder / name, self.quiet_for_s(name)
        try:
            if not stamp.size or waited_s < self._quiet_s or _is_open_to_write(path):
                return False
            return waited_s > self._quiet_s * self._longer or _ends_a_line(path)
        except FileNotFoundError:
            return False
        except OSError:
            return True  # reading it will say what is wrong


def _ends_a_line(path: Path) -> bool:
    if path.suffix.lower() not in _TEXT:
        return True  # these formats show by themselves that they are cut short
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 4, 0))
        return file.read().rstrip(b"\0").endswith((b"\n", b"\r"))  # UTF-16 ends in a zero


def _is_open_to_write(path: Path) -> bool:
    """As far as the system tells. Linux does so for a local file of our own user."""
    if sys.platform == "win32":
        try:
            path.rename(path)
        except PermissionError as error:
            return error.winerror == 32  # a sharing violation
    elif sys.platform == "linux":
        import fcntl

        with path.open("rb") as file:
            try:
                # A writer that comes during the lease raises a signal. This one is ignored.
                fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
                fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            except BlockingIOError:
                return not _is_remote(path)
            except OSError:
                return False
    return False


def _is_remote(path: Path) -> bool:
    """A network file system may refuse every lease, whoever has the file open."""
    device = path.stat().st_dev
    wanted = f"{os.major(device)}:{os.minor(device)}"
    mounts = Path("/proc/self/mountinfo").read_text().splitlines()
    kinds = [line.partition(" - ")[2] for line in mounts if line.split()[2] == wanted]
    return any(kind.startswith(("nfs", "cifs", "smb")) for kind in kinds)
