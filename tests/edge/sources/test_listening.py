import sys

import pytest

from fleetlife.errors import InputError
from fleetlife_edge.sources.listening import listen
from support.gauges import make_vehicle


@pytest.fixture(autouse=True)
def parked_vehicle_on_standard_input(tmp_path, monkeypatch):
    (path := tmp_path / "rest.csv").write_text("SG1,key\n" + "35,0\n" * 500)
    with path.open() as piped:
        monkeypatch.setattr(sys, "stdin", piped)
        yield


def vehicle(ignition_channel):
    return make_vehicle(source={"rate": "400 Hz", "ignition_channel": ignition_channel})


def test_a_vehicle_is_heard_with_its_ignition_off():
    assert listen(vehicle("key"), 1).readings("SG1").tolist() == [35] * 400


def test_an_ignition_channel_that_would_stop_the_agent_is_refused_here_too():
    with pytest.raises(InputError, match="no channel 'ignition'"):
        listen(vehicle("ignition"), 1)
