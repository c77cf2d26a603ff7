"""Installing the peers, pinned, into the user's cache. Each is fetched once."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import venv
from collections.abc import Callable
from pathlib import Path

HERE = Path(__file__).resolve().parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gridtally"
REQUIREMENTS, POM = HERE / "requirements.txt", HERE / "pom.xml"


def python_peer(script: str) -> list[object]:
    """The command that runs one of this folder's scripts in the peers' environment."""
    return [_installed("peers", REQUIREMENTS, _pip) / "bin/python", HERE / script]


def java_peer(source: str) -> list[object]:
    """Java compiles the file as it starts, which needs a JDK."""
    jars = _installed("kafka-streams", POM, _maven)
    quiet = "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"
    return ["java", quiet, "-cp", f"{jars}/*", HERE / source]


def version(package: str) -> str:
    pins = REQUIREMENTS.read_text() + POM.read_text()
    return re.search(rf"\b{package}(?:==|</artifactId>\s*<version>)([\w.]+)", pins)[1]


def _installed(name: str, pins: Path, install: Callable[[Path], None]) -> Path:
    digest = hashlib.sha256(pins.read_bytes() + sys.version.encode()).hexdigest()
    folder = CACHE / f"{name}-{digest[:12]}"
    if not (folder / "installed").exists():
        print(f"Installing {pins.name} into {folder} ...", file=sys.stderr)
        shutil.rmtree(folder, ignore_errors=True)
        install(folder)
        (folder / "installed").touch()
    return folder


def _pip(folder: Path) -> None:
    venv.create(folder, with_pip=True, symlinks=True)
    pip = [folder / "bin/python", "-m", "pip", "--disable-pip-version-check"]
    subprocess.run([*pip, "install", "--quiet", "-r", REQUIREMENTS], stdout=sys.stderr, check=True)


def _maven(folder: Path) -> None:
    goal = "dependency:copy-dependencies", "-DincludeScope=runtime", f"-DoutputDirectory={folder}"
    subprocess.run(["mvn", "-q", "-B", "-f", POM, *goal], stdout=sys.stderr, check=True)
