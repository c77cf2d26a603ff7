"""The acceptance cases, whose expected values come from a separate implementation."""

import subprocess
import sys

import pytest

from tests.support import SHARED, shared

_FOUND = *SHARED.glob("cases/*/expected"), *SHARED.glob("cases/since-2018/*/expected")
CASES = sorted(path.parent.relative_to(SHARED / "cases").as_posix() for path in _FOUND)
CASES = CASES or ["every-rule"]


@pytest.mark.parametrize("name", CASES)
def test_replay_matches_the_expected_results(name, gridtally, tmp_path):
    folder = shared(f"cases/{name}")
    edition = () if name.startswith("since-2018") else ("--edition", "five-minute")
    assert gridtally("replay", folder / "input", "--out", tmp_path, *edition).status == 0
    command = [sys.executable, shared("cases/compare"), folder / "expected", tmp_path]
    compared = subprocess.run(command, capture_output=True, text=True)
    assert compared.returncode == 0, compared.stdout
