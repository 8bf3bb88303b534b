"""Agent and server on Mosquitto with the shipped settings."""

import pytest

from support.replays import DRIVE_S, counted_s, example_vehicle
from support.shipped import EXAMPLE_DRIVE, ShippedMosquitto, certify


@pytest.fixture
def replay(run, tmp_path):
    def replay(vehicle="bus-17", **uplink):
        settings = example_vehicle(tmp_path, vehicle, **uplink)
        return run("replay", EXAMPLE_DRIVE, "--config", settings, "--wait", 20)

    return replay


def test_both_ends_connect_with_client_certificates(serve, replay, tmp_path):
    with ShippedMosquitto(tmp_path) as broker:
        files = [broker.ca_file, *certify(tmp_path, "client", "_server")]
        names = [f"FLEETLIFE_BROKER_{kind}_FILE" for kind in ("CA", "CERT", "KEY")]
        env = {name: str(file) for name, file in zip(names, files, strict=True)}
        server = serve(broker=broker.certificate_url, env=env)
        link = {"broker": broker.certificate_url, "ca_file": broker.ca_file}

        cert, key = certify(tmp_path / "strangers", "client", "bus-17")
        stranger = replay(**link, cert_file=cert, key_file=key)
        assert stranger.code != 0 and "certificate" in stranger.err
        assert counted_s(server) == 0

        cert, key = certify(tmp_path, "client", "bus-17")
        member = replay(**link, cert_file=cert, key_file=key)
        assert member.code == 0, member.err
        assert counted_s(server) == pytest.approx(DRIVE_S)


def test_both_ends_connect_with_enrolled_passwords(serve, replay, run, tmp_path):
    broker = ShippedMosquitto(tmp_path)
    passwords = {name: tmp_path / f"{name}.password" for name in ("_server", "bus-17")}
    for name, out in passwords.items():
        run("enroll", name, "--mosquitto", broker.passwords, "--out", out)

    with broker:
        env = {
            "FLEETLIFE_BROKER_CA_FILE": str(broker.ca_file),
            "FLEETLIFE_BROKER_USERNAME": "_server",
            "FLEETLIFE_BROKER_PASSWORD_FILE": str(passwords["_server"]),
        }
        server = serve(broker=broker.url, env=env)
        link = {"broker": broker.url, "ca_file": broker.ca_file}

        impostor = replay("bus-18", **link, password_file=passwords["bus-17"])
        assert impostor.code != 0 and "password" in impostor.err

        owner = replay(**link, password_file=passwords["bus-17"])
        assert owner.code == 0, owner.err
        assert counted_s(server) == pytest.approx(DRIVE_S)

    shown = server.output + impostor.err + owner.err
    assert not any(file.read_text().strip() in shown for file in passwords.values())
