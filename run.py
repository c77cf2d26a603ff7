#!/usr/bin/env python3
"""Set up gridtally in .venv, then run one task.

    python3 run.py demo         run a site for a simulated plant
    python3 run.py live         the same site on a local Kafka broker; needs Java and Maven
    python3 run.py test         run the tests; further arguments go to pytest
    python3 run.py lint         ruff, mypy --strict and import-linter
    python3 run.py bench NAME   run benchmarks/NAME.py

Any other word is a gridtally command, as `demo` is.
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")


def install(with_tools: bool) -> None:
    """Do nothing if this checkout's current requirements are already in place."""
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    digest = hashlib.sha256(wanted + bytes(ROOT)).hexdigest()
    stamp = VENV / "installed"
    installed = stamp.read_text() if stamp.exists() else ""
    if installed in (f"{digest} True", f"{digest} {with_tools}"):
        return
    print("Installing gridtally into .venv ...", file=sys.stderr)
    if not installed:
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    package = ".[dev]" if with_tools else "."
    run("python", "-m", "pip", "install", "--quiet", "-c", "constraints.txt", "-e", package)
    run("python", "-m", "compileall", "-q", "src")  # as pip would, were it not installed in place
    stamp.write_text(f"{digest} {with_tools}")


def run(program: str, *arguments: str, folder: Path = ROOT) -> None:
    process = subprocess.Popen([str(BIN / program), *arguments], cwd=folder)
    signal.signal(signal.SIGTERM, lambda *_: process.terminate())
    while process.returncode is None:
        with suppress(KeyboardInterrupt):  # the program hears Ctrl-C too, and may need to tidy up
            process.wait()
    if process.returncode:
        sys.exit(process.returncode)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("gridtally needs Python 3.11 or later.")
    task, *rest = sys.argv[1:] or ["--help"]
    if task in ("-h", "--help") or (task == "bench" and not rest):
        print(__doc__)
        return
    install(with_tools=task in ("test", "lint"))
    if task in ("test", "bench"):
        # They start hundreds of processes, which PYTHONDONTWRITEBYTECODE would leave to compile.
        run("python", "-m", "compileall", "-q", "src")
    if task == "test":
        processes = min((os.cpu_count() or 1) + 1, 4)  # one is usually waiting for Kafka
        run("python", "-m", "pytest", "-n", str(processes), "--dist=worksteal", *rest)
    elif task == "lint":
        run("ruff", "check", ".")
        run("ruff", "format", "--check", ".")
        run("mypy", "--strict")
        run("lint-imports")
    elif task == "live":
        run("python", str(ROOT / "deploy/live-demo"), *rest, folder=Path.cwd())
    elif task == "bench":
        run("python", "-m", f"benchmarks.{rest[0]}", *rest[1:])
    else:
        run("gridtally", task, *rest, folder=Path.cwd())


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
