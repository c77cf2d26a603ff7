"""A worker whose /live route collects garbage, and gives what is still allocated.

Resident memory would not do: the allocator's own steps are larger than a slow leak.
"""

import ctypes
import gc
import json
import sys
from functools import lru_cache

from gridtally.cli.main import main
from gridtally.live.worker.metrics import Metrics

CACHE = type(lru_cache(len))
FIELDS = "arena ordblks smblks hblks hblkhd usmblks fsmblks uordblks fordblks keepcost"


class MallocInfo(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_size_t) for name in FIELDS.split())


def respond(metrics, path):
    if path != "/live":
        return usual(metrics, path)
    gc.unfreeze()  # a worker hides what it imported from the collector
    for cache in gc.get_objects():
        if type(cache) is CACHE and cache.cache_info().maxsize:
            cache.cache_clear()  # a bounded cache may take longer than a week to fill
    gc.collect()
    libc = ctypes.CDLL(None)
    libc.mallinfo2.restype = MallocInfo
    info = libc.mallinfo2()
    live = {"objects": sys.getallocatedblocks(), "mb": (info.uordblks + info.hblkhd) / 1e6}
    return 200, json.dumps(live).encode()


usual, Metrics.respond = Metrics.respond, respond
sys.exit(main(sys.argv[1:]))
