"""Earlier releases, taken from this repository's history."""

import io
import os
import subprocess
import tarfile

import pytest

from tests.support import ROOT

COMMITS = "241d7cc", "9bc7dce"

# Of the pipelines in tests/fixtures.
PREFIX = "released"
FLEET_START = 1658419200  # 2022-07-21T12:00 EDT
STRETCHES_PLAYED = 6


def released_environment(folder, commit=COMMITS[0]):
    """In which `python -m gridtally` is that release."""
    found = subprocess.run(["git", "archive", commit, "src"], cwd=ROOT, capture_output=True)
    if found.returncode:
        pytest.skip(f"this copy of the repository lacks commit {commit}")
    with tarfile.open(fileobj=io.BytesIO(found.stdout)) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return os.environ | {"PYTHONPATH": str(folder / "src")}
