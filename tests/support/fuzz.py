"""Fuzzes the parsers of binary files that fleetlife has itself, under a cap on time and memory.

PYTHONPATH=tests python -m support.fuzz FILES_OF_EACH_KIND
"""

import random
import re
import resource
import signal
import struct
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import psutil

from fleetlife.errors import InputError
from fleetlife.recordings import open_recording
from fleetlife.recordings.overview import inspect_recording
from support.recordings import STRAIN
from support.vendor_files import catman, imc, imc_channel, imc_component, rpc

MAX_CPU_S = 2
MAX_MORE_MEMORY_BYTES = 300_000_000

_TEXTS = "0 -1 1 2 9 13 255 65536 4294967296 1e308 1e-320 -1e308 nan inf 99999999999999999999 x"
_BYTES = [
    *(struct.pack("<i", number) for number in (0, -1, 1, 2**31 - 1, -(2**31), 2**16)),
    *(struct.pack("<d", float(text)) for text in ("nan", "inf", "1e308", "-1e308", "1e-320", "0")),
]
_PLACE = (0, 320, 0, 320)
SOUND = {
    "catman": [catman(), catman(size=2), catman([("a", "", 0, [b"x"]), ("b", "", 1, STRAIN)], 4)],
    "imc": [
        imc(),
        imc(imc_channel("a", imc_component(1, 4, 2, _PLACE, scale="1,2,3", packing="2,2,4"))),
        imc(imc_channel("a", imc_component(1, 11, 2, _PLACE, index="1,2"), bit=3)),
        imc(
            imc_channel(
                "a",
                imc_component(1, 8, 8, _PLACE),
                imc_component(2, 12, 8, _PLACE, "s", "1,1e-6,0", index="2,1"),
                field="2,2,2",
            )
        ),
    ],
    "rpc": [rpc(), rpc("SHORT_INTEGER", ">", HALF_FRAMES=1, SAMPLES=40)],
}


def damaged(sound, draw):
    """A file with a few numbers or bytes changed, or cut, within lengths that still add up."""
    data = bytearray(sound)
    for _ in range(draw.randint(1, 3)):
        at, way = draw.randrange(4, len(data) + 4), draw.random()
        numbers = list(re.finditer(rb"(?<=[,\0])[-\d.e]+(?=[,;\0])", data))
        if way < 0.5 and numbers:
            number, text = draw.choice(numbers), draw.choice(_TEXTS.split()).encode()
            padded = data[number.end()] == 0
            data[number.start() : number.start() + 24 if padded else number.end()] = text.ljust(
                24 * padded, b"\0"
            )
            data = bytearray(re.sub(rb"(\|(?!CS|CF)\w\w,\d,)\d+,([^;]*);", _with_its_length, data))
        elif way < 0.75:
            new = draw.choice(_BYTES)
            data[at : at + len(new)] = new
        elif way < 0.95:
            data[at : at + 1] = draw.randbytes(1)
        else:
            del data[at:]
    return bytes(data)


def _with_its_length(key):
    return b"%b%d,%b;" % (key[1], len(key[2]), key[2])


class _TooSlow(BaseException):
    pass


def _give_up(*_):
    raise _TooSlow


def fuzz(count):
    """Print each file that is neither read nor refused, and give how many had which outcome."""
    import fleetlife.recordings.text.reader  # noqa: F401 (Arrow reserves memory when it loads.)

    limit = psutil.Process().memory_info().vms + MAX_MORE_MEMORY_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    signal.signal(signal.SIGPROF, _give_up)
    warnings.simplefilter("error")
    outcomes = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for kind, seed in ((kind, seed) for kind in SOUND for seed in range(count)):
            draw, path = random.Random(seed), Path(folder, "file")
            size = path.write_bytes(damaged(draw.choice(SOUND[kind]), draw))
            signal.setitimer(signal.ITIMER_PROF, MAX_CPU_S)
            try:
                with open_recording(path) as recording:
                    found = inspect_recording(recording, lambda _: None)
                assert all(channel.samples <= size for channel in found.channels), "made-up samples"
                assert not re.search("MemoryError|allocate", str(found)), "too much memory"
                outcomes[kind, "read"] += 1
            except (Exception, _TooSlow) as error:
                is_refusal = isinstance(error, InputError)
                if is_refusal and not isinstance(
                    error.__context__ and error.__context__.__cause__, MemoryError | Warning
                ):
                    outcomes[kind, "refused"] += 1
                else:
                    outcomes[kind, "failed"] += 1
                    print(kind, seed, repr(error)[:200])
            signal.setitimer(signal.ITIMER_PROF, 0)
    return outcomes


if __name__ == "__main__":
    outcomes = fuzz(int(sys.argv[1]))
    print(*(f"{kind} {outcome}: {n}" for (kind, outcome), n in sorted(outcomes.items())), sep="\n")
    sys.exit(any(outcome == "failed" for _, outcome in outcomes))
