"""A real agent, fed through a pipe, follows what is entered on a real server."""

import subprocess

import pytest

from support.gauges import write_vehicle
from support.processes import FLEETLIFE, wait_for

SPOT = "vehicles/bus-17/spots/weld"
REPORT_S, RATE_HZ = 10, 20
# One report's ten cycles of 50 MPa, by Basquin with the paper's sigma_f(5 %) = 654.77 MPa.
USED_BY_A_REPORT = 10 / (0.5 * (50 / 654.77) ** (1 / -0.22921))
A_SECOND = [0, 15, 29, 40, 48, 50, 48, 40, 29, 15, 0, -15, -29, -40, -48, -50, -48, -40, -29, -15]


def test_status_and_alarm_follow_a_patch_and_a_repair_within_one_report(serve, run, tmp_path):
    server, heard = serve(), tmp_path / "heard"
    heard.touch()
    noting = ["sh", "-c", 'echo "$FLEETLIFE_ALARM" >> "$0"', str(heard)]
    config = write_vehicle(
        tmp_path,
        {"unit": "MPa", "required_life": "1 h"},
        source={"kind": "stdin", "rate": f"{RATE_HZ} Hz"},
        uplink={"broker": server.broker_url, "state_dir": "state", "report_every": f"{REPORT_S} s"},
        alarm={"command": noting, "clear_command": noting},
    )

    def status():
        outcome = run("status", "--config", config, "--json")
        return outcome.json["spots"]["weld"] if outcome.code == 0 else {"server": None}

    def one_report(hours_on_server):
        """Feed a report's samples, and give the status once the answer to it has come."""
        agent.stdin.write("".join(f"{sample}\n" for sample in A_SECOND * REPORT_S))
        agent.stdin.flush()

        def answered():
            assert agent.poll() is None
            spot = status()
            known = spot["server"] and spot["hours"] - spot["server"]["hours_since"]
            return known == pytest.approx(hours_on_server) and spot

        return wait_for(answered, "the answer to a report")

    command, report_h = [*FLEETLIFE, "agent", "--config", config], REPORT_S / 3600
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as agent:
        try:
            agent.stdin.write("SG1\n" + "0\n" * 5)  # A window ends with a sample beyond it.
            first = one_report(report_h)
            assert first["reliable"]
            assert first["life_used"] == pytest.approx(USED_BY_A_REPORT, rel=0.1)

            change = {"prior_use": "6 years", "required_life": "5 years", "reason": "its papers"}
            assert server.http.patch(f"/api/v1/{SPOT}", json=change).is_success
            patched = one_report(server.get(SPOT)["usage"]["hours"] + report_h)
            assert (patched["reliable"], patched["l_req"]) == (False, 5) and patched[
                "life_used"
            ] > 1
            assert patched["l_g"] == pytest.approx(server.get(SPOT)["safety"]["l_g"], rel=0.05)
            wait_for(lambda: heard.read_text() == "life-used\n", "the alarm")

            repair = server.http.post(f"/api/v1/{SPOT}/repairs", json={"reason": "welded anew"})
            assert repair.is_success
            repaired = one_report(report_h)
            assert repaired["life_used"] == pytest.approx(USED_BY_A_REPORT, rel=0.1)
            wait_for(lambda: heard.read_text() == "life-used\ncleared\n", "the alarm to end")
        finally:
            agent.kill()
    server.kill()

    text = run("status", "--config", config).out
    assert "the server's status of" in text and "s ago)" in text and "repaired" in text
    assert "FALLS SHORT OF the required 5 years" in text
