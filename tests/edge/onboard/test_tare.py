import os
from contextlib import closing

import numpy as np
import pytest

from fleetlife import load_vehicle
from fleetlife.signal.road import simulated_drive
from fleetlife_edge.sources.ports import PipePort
from support.gauges import write_vehicle
from support.spots import WELD

STRAIN = {"unit": "um/m", "youngs_modulus": "210 GPa"}
NOISE = np.random.default_rng(0).normal(0, 0.3, 2000)


def recording(folder, **columns):
    path = folder / "rest.csv"
    table = np.column_stack([np.arange(2000) / 400, *columns.values()])
    np.savetxt(path, table, "%.4f", ",", header=",".join(["time [s]", *columns]), comments="")
    return path


def test_only_the_zero_changes_and_a_spike_does_not_move_it(run, tmp_path):
    config = write_vehicle(tmp_path, STRAIN | {"zero": 1.5})
    config.write_text("# Bus 17, rear axle\n" + config.read_text())
    config.chmod(0o640)
    before = config.read_text()
    readings = 35 + NOISE
    readings[7] = -1e6

    outcome = run("tare", recording(tmp_path, SG1=readings), "--config", config)

    zero = load_vehicle(config).spots["weld"].zero
    assert (outcome.code, zero) == (0, pytest.approx(35, abs=0.03))
    assert config.read_text() == before.replace("zero = 1.5", f"zero = {zero}")
    assert config.stat().st_mode & 0o777 == 0o640


def test_each_gauge_of_a_rosette_is_zeroed_against_the_dummy_at_this_temperature(run, tmp_path):
    gauges = [{"channel": c, "direction": d} for c, d in zip("ABC", (0, 45, 90), strict=True)]
    helpers = {"dummy_channel": "D", "temperature_channel": "W", "temperature_coefficient": 2}
    config = write_vehicle(tmp_path, STRAIN | helpers | {"rosette": {"gauges": gauges}})
    levels = {"A": 10, "B": 20, "C": 30, "D": 4, "W": 12.5}

    run(
        "tare", recording(tmp_path, **{c: v + NOISE for c, v in levels.items()}), "--config", config
    )

    spot = load_vehicle(config).spots["weld"]
    assert [grid.zero for grid in spot.grids] == pytest.approx([6, 16, 26], abs=0.01)
    assert spot.zero_temperature == pytest.approx(12.5, abs=0.03)


def test_each_gauge_of_a_hot_spot_is_zeroed(run, tmp_path):
    gauges = [{"channel": "A", "distance": "4 mm"}, {"channel": "B", "distance": "10 mm"}]
    config = write_vehicle(tmp_path, STRAIN | {"hot_spot": {"gauges": gauges}})

    run("tare", recording(tmp_path, A=10 + NOISE, B=20 + NOISE), "--config", config)

    zeros = [grid.zero for grid in load_vehicle(config).spots["weld"].grids]
    assert zeros == pytest.approx([10, 20], abs=0.01)


def test_the_live_source_is_measured_unless_a_file_is_given(run, tmp_path):
    source = {"kind": "simulator", "roughness": 0, "speed": 100}
    config = write_vehicle(tmp_path, STRAIN | {"zero": 35}, source=source)
    before = config.read_text()

    outcome = run("tare", "--config", config, "--dry-run")

    assert float(outcome.out.split("->")[1]) == pytest.approx(35, abs=0.02)
    assert config.read_text() == before


@pytest.mark.parametrize(
    ("readings", "options", "message"),
    [
        (simulated_drive(5) * 10, [], "not at rest"),
        (np.full(2000, 8388607), [], "stuck converter"),
        (np.where(np.arange(2000) < 3, 1, np.nan), ["--force"], "too few for a zero"),
        (NOISE, ["--spot", "wild"], "did you mean 'weld'"),
    ],
)
def test_a_zero_that_cannot_be_trusted_is_not_stored(run, tmp_path, readings, options, message):
    config = write_vehicle(tmp_path, STRAIN)
    before = config.read_text()

    outcome = run("tare", recording(tmp_path, SG1=readings), "--config", config, *options)

    assert (outcome.code, config.read_text()) == (2, before)
    assert message in outcome.err


def test_a_new_zero_is_written_among_its_spots_keys(run, tmp_path):
    config = write_vehicle(tmp_path, {"curve": "weld", "unit": "MPa"}, curves={"weld": WELD})
    before = config.read_text().replace("[curves.weld]", "# From our own tests\n[curves.weld]")
    config.write_text(before)

    run("tare", recording(tmp_path, SG1=np.full(2000, 2.5)), "--config", config)

    assert config.read_text() == before.replace('"MPa"\n', '"MPa"\nzero = 2.5\n')


def test_it_takes_no_bytes_from_the_pipe_of_a_running_agent(run, tmp_path):
    os.mkfifo(pipe := tmp_path / "samples")
    config = write_vehicle(tmp_path, source={"kind": "pipe", "path": "samples", "rate": "400 Hz"})
    with closing(PipePort(pipe)):
        outcome = run("tare", "--config", config, "--seconds", 0.1)
    assert outcome.code == 2
    assert "another fleetlife reads" in outcome.err
