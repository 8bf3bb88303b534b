"""The embedded broker's own process: the broker has no way to stop, so it cannot be a thread.

It reads its settings as one line of JSON from standard input, and ends when that pipe closes,
which happens however its parent dies.
"""

import json
import logging
import os
import sys
import tempfile
import threading
from pathlib import Path

from iotcore import IotCoreBroker


def _end_with_parent() -> None:
    sys.stdin.read()
    os._exit(0)


def main() -> None:
    logging.disable()  # The broker logs an error for every packet that it routes.
    settings = json.loads(sys.stdin.readline())
    # It takes passwords only from a file, so there is one for as long as reading it takes.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "broker.toml")
        path.write_text(settings, encoding="utf-8")
        broker = IotCoreBroker(config_path=str(path))
    threading.Thread(target=_end_with_parent, daemon=True).start()
    broker.run_forever()


if __name__ == "__main__":
    main()
