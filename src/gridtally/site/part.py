"""`python -m gridtally.site.part COMMAND`: a command that ends when its standard input does.

So a site that is killed leaves no worker behind, to hold the state of the next.
"""

import os
import runpy
import signal
import threading
import time

_GRACE_S = 20


def _end_with_the_site() -> None:
    while os.read(0, 1024):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_GRACE_S)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_site, daemon=True).start()
    runpy.run_module("gridtally", run_name="__main__")
