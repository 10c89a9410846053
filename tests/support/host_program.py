"""A program with settings of its own that calls `tcloop.audit`, and prints what came of it as JSON.

It runs in a fresh interpreter, since much of what a guest can disturb happens at the first import.
Arguments: the engine, then the captures.
"""

import asyncio
import gc
import json
import locale
import logging
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pycrate_asn1rt.asnobj import ASN1Obj
from pycrate_asn1rt.codecs import ASN1CodecPER

LAB_KEY = {"k": "00112233445566778899aabbccddeeff", "opc": "63bfa50ee6523365ff14c1f45f88737d"}
THREADS = 8


def settings():
    loggers = [logging.getLogger(name) for name in ("", "pycrate", "asyncio", "FileCapture", "Capture")]
    return {
        "collector": [gc.isenabled(), gc.get_threshold(), gc.get_freeze_count(), len(gc.callbacks)],
        "logging": [(one.level, one.propagate, repr(one.handlers)) for one in loggers],
        "signals": [repr(signal.getsignal(number)) for number in sorted(signal.valid_signals())],
        "pycrate": [
            {name: value for name, value in vars(ASN1Obj).items() if name.startswith(("_SAFE", "_SILENT"))},
            repr(vars(ASN1CodecPER)["decode_unconst_open"]),
        ],
        "interpreter": [sys.getrecursionlimit(), sys.getswitchinterval(), repr(sys.excepthook), sys.path[:]],
        "process": [str(Path.cwd()), hash(frozenset(os.environ.items())), locale.setlocale(locale.LC_ALL)],
        "event loop": id(asyncio.get_event_loop()),
        "threads": threading.active_count(),
    }


def main(engine, *captures):
    gc.set_threshold(30_000, 11, 12)
    logging.basicConfig(level=logging.ERROR)
    logging.getLogger("pycrate").setLevel(logging.CRITICAL)
    signal.signal(signal.SIGINT, lambda *_: sys.exit(130))
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    sys.setswitchinterval(1e-5)  # so that threads meet inside one decode
    before = settings()

    def audit(capture):
        import tcloop

        try:
            result = tcloop.audit(capture, engine=engine, **LAB_KEY)
        except Exception as error:  # noqa: BLE001 - the test shows it beside the other results
            return {"verdict": repr(error), "whole": ""}
        return {"verdict": result.verdict, "whole": repr(result)}

    async def in_the_loop():
        return list(map(audit, captures))

    with ThreadPoolExecutor(THREADS) as pool:
        threaded = list(pool.map(audit, [capture for capture in captures for _ in range(2)]))
    looped = loop.run_until_complete(in_the_loop())
    json.dump({"threads": threaded, "loop": looped, "before": before, "after": settings()}, sys.stdout)
    loop.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
