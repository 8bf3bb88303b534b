"""A fleetlife command that ends with its parent, however that dies: its input then closes."""

import os
import sys
import threading

from fleetlife.commands import main

# A dozen agents that catch up on their past must not make the pages slow.
_NICENESS = 5


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    sys.exit(main())
