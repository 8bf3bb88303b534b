"""Runs `fleetlife` on a calendar that `fleet.py` turns, so that days of service pass in minutes.

Usage: python benchmarks/fleet_clock.py FILE ARGUMENT...
"""

import mmap
import sys
import time
from pathlib import Path


def shared_time(file):
    """The Unix time in a file of 8 bytes, as the one item of a list that all processes share."""
    with Path(file).open("r+b") as opened:
        return memoryview(mmap.mmap(opened.fileno(), 8)).cast("d")


if __name__ == "__main__":
    now_s = shared_time(sys.argv.pop(1))
    time.time = lambda: now_s[0]

    from fleetlife.commands import main

    raise SystemExit(main())
