"""Replay a simulated fleet on the oldest dependencies that pyproject.toml allows.

Run it with the Python of the usual environment, whose rows are the ones to match.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FLEET = "--units=8", "--accounts=3", "--hours=3", "--sample-seconds=30"
IMPORT_ALL = """
import importlib, pkgutil, gridtally
for module in pkgutil.walk_packages(gridtally.__path__, "gridtally."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
"""


def lower_bounds() -> list[str]:
    """`numpy>=2.0` becomes `numpy==2.0`. One with no bound stays as it is."""
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    return [re.sub(r">=([^,;]+)[^;]*", r"==\1", requirement) for requirement in declared]


def run(*command: object) -> None:
    environment = os.environ | {"PYTHONPATH": str(ROOT / "src")}
    subprocess.run([*map(str, command)], env=environment, stdout=subprocess.DEVNULL, check=True)


def rows(python: object, inputs: Path, out: Path) -> dict[str, bytes]:
    run(python, "-m", "gridtally", "replay", inputs, "--out", out, "--whole-market")
    return {path.name: path.read_bytes() for path in out.glob("*.csv")}


def main(scratch: Path) -> None:
    venv.create(scratch / "oldest", symlinks=True)
    oldest, pip = scratch / "oldest/bin/python", (sys.executable, "-m", "pip")
    run(*pip, "--python", oldest, "install", "--no-compile", *lower_bounds())
    run(oldest, "-c", IMPORT_ALL)
    for form in ("csv", "parquet"):
        run(oldest, "-m", "gridtally", "simulate", scratch / form, *FLEET, "--format", form)
    expected = rows(sys.executable, scratch / "csv", scratch / "expected")
    for form in ("csv", "parquet"):
        found = rows(oldest, scratch / form, scratch / f"from-{form}")
        if differing := sorted(n for n in found | expected if found.get(n) != expected.get(n)):
            sys.exit(f"From {form}, the lower bounds give other rows in {', '.join(differing)}.")
    if not (lines := len(expected["lines.csv"].splitlines()) - 1):
        sys.exit("The simulated fleet has no lines to compare.")
    print(f"The lower bounds give the same {len(expected)} files, with {lines:,} lines.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
