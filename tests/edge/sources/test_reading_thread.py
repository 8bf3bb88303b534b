import threading

import pytest

from fleetlife.errors import InputError
from fleetlife_edge.sources.device import Samples
from fleetlife_edge.sources.live import MAX_WAITING_READS, ReadingThread


class Scripted:
    """A device whose reads are these steps: numbers, exceptions, or functions to call first."""

    def __init__(self, *steps):
        self._steps = iter([*steps, EOFError()])
        self.closed = 0

    def read(self, duration_s):
        step = next(self._steps)
        if isinstance(step, Exception):
            raise step
        return step() if callable(step) else Samples({"SG1": [step]})

    def close(self):
        self.closed += 1


def reads(device, sender_waits, stop=None):
    pump = ReadingThread(lambda: device, stop or threading.Event(), sender_waits=sender_waits)
    return (read for read in pump.reads() if read.samples)


def numbers(found):
    return [read.samples.values["SG1"][0] for read in found]


def test_reads_with_no_room_are_dropped_and_counted():
    first_taken, flooded, drained = threading.Event(), threading.Event(), threading.Event()
    flood = range(1, MAX_WAITING_READS + 8)
    device = Scripted(
        0,
        lambda: first_taken.wait() and None,
        *flood,
        flooded.set,
        lambda: drained.wait() and None,
        -1,
    )
    found = reads(device, sender_waits=False)

    next(found)
    first_taken.set()
    flooded.wait()
    kept = [next(found) for _ in range(MAX_WAITING_READS)]
    drained.set()
    (last,) = found

    assert numbers(kept) == list(flood)[:MAX_WAITING_READS]
    assert (numbers([last]), last.dropped_reads) == ([-1], 7)


def test_a_patient_sender_loses_nothing():
    assert numbers(reads(Scripted(*range(1000)), sender_waits=True)) == list(range(1000))


def test_a_device_that_fails_is_closed_and_opened_again():
    device = Scripted(1, OSError("unplugged"), 2)
    before, after = reads(device, sender_waits=False)
    assert (before.gap_s, device.closed) == (0, 2)
    assert after.gap_s > 0


def test_what_was_read_before_the_stop_still_comes_out():
    stop = threading.Event()
    assert numbers(reads(Scripted(1, 2, stop.set, 3), False, stop)) == [1, 2]


def test_bad_settings_end_the_source_with_their_message():
    with pytest.raises(InputError, match="no such channel"):
        list(reads(Scripted(1, InputError("no such channel")), sender_waits=False))


def test_a_driver_that_hangs_does_not_pass_for_a_parked_vehicle(monkeypatch):
    monkeypatch.setattr("fleetlife_edge.sources.live.BEAT_S", 0.001)
    released = threading.Event()
    with pytest.raises(InputError, match="hangs"):
        list(reads(Scripted(1, lambda: released.wait() and None), sender_waits=False))
    released.set()
