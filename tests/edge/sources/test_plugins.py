"""The example of docs/logger.md, installed as its own package would be."""

import re
import sys
import threading
from pathlib import Path

import pytest

from fleetlife.errors import InputError
from fleetlife_edge.sources import source_events
from fleetlife_edge.sources.listening import listen
from support.gauges import make_vehicle

MANUAL = Path(__file__).parents[3] / "docs" / "logger.md"

DRIVER = """
import numpy as np

def connect(serial_number):
    class Handle:
        def fetch(self, inputs, seconds):
            return np.full((200, len(inputs)), serial_number)

        def disconnect(self):
            pass

    return Handle()
"""


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    example = re.search(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    (tmp_path / "fleetlife_acme.py").write_text(example)
    (tmp_path / "acme.py").write_text(DRIVER)
    (record := tmp_path / "fleetlife_acme-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: fleetlife-acme\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[fleetlife.devices]\nacme = fleetlife_acme:Acme\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for module in ("acme", "fleetlife_acme"):
        sys.modules.pop(module, None)


def vehicle(**keys):
    source = {"kind": "plugin", "name": "acme", "rate": "400 Hz", **keys}
    return make_vehicle({"youngs_modulus": "210 GPa"}, source=source)


def test_the_documented_plugin_gives_samples():
    heard = listen(vehicle(options={"serial_number": 42}), 1)
    assert heard.readings("SG1").tolist() == [42] * 400
    assert heard.channels["SG1"].unit == "um/m"


@pytest.mark.parametrize(
    ("keys", "message"), [({"name": "acne"}, "installed are: acme"), ({}, "serial_number")]
)
def test_a_wrong_name_or_option_is_explained(keys, message):
    with pytest.raises(InputError, match=message):
        next(source_events(vehicle(**keys), threading.Event()))
