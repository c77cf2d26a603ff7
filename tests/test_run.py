"""run.py, which wraps every README command."""

import subprocess
import sys

from tests.support import ROOT

PROGRAM = """
import signal, sys, time
time.sleep(0.5)  # for the wrapper to set its own handler
signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))
print("ready", flush=True)
time.sleep(60)
"""


def test_sigterm_reaches_the_program_and_its_status_comes_back():
    wrapper = [sys.executable, "-c", f"import run, sys; run.run(sys.executable, '-c', {PROGRAM!r})"]
    with subprocess.Popen(wrapper, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "ready\n"
        process.terminate()
        assert process.wait() == 7
