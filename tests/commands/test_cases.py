"""The acceptance cases, whose expected values come from a separate implementation."""

import subprocess
import sys

import pytest

from tests.support import SHARED, shared

CASES = sorted(path.parent.name for path in SHARED.glob("cases/*/expected")) or ["every-rule"]


@pytest.mark.parametrize("name", CASES)
def test_replay_matches_the_expected_results(name, gridtally, tmp_path):
    folder = shared(f"cases/{name}")
    flags = "--out", tmp_path, "--edition", "five-minute"
    assert gridtally("replay", folder / "input", *flags).status == 0
    command = [sys.executable, shared("cases/compare"), folder / "expected", tmp_path]
    compared = subprocess.run(command, capture_output=True, text=True)
    assert compared.returncode == 0, compared.stdout
