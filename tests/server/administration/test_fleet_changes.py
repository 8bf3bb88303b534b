"""One patch for many spots."""

import pytest

from fleetlife_server.administration import fleet_changes
from fleetlife_server.administration.fleet_changes import work_off
from support.ledgers import CURVE
from support.service import on_both_databases

LIVES = {"n4": 4, "n6": 6, "n7": 7, "n9": 9, "s6": 6}
WEAKER = f"{787.34 * (5 / 8) ** -CURVE['b']} MPa"  # By Basquin, five eighths of the life.
STRICTER = {"required_life": "8 years", "reason": "New contract"}


@pytest.fixture
def depots(fleet):
    for name, years in LIVES.items():
        fleet.vehicle(name, group={"n": "north", "s": "south"}[name[0]]).drive(12, years)


@pytest.fixture
def in_the_background(monkeypatch):
    monkeypatch.setattr("fleetlife_server.api.changes._WORK_BEFORE_ANSWERING_S", 0)
    monkeypatch.setattr(fleet_changes, "_SPOTS_PER_STEP", 2)


def required(fleet):
    return {row["id"]: row["worst"]["l_req"] for row in fleet.get("vehicles")["items"]}


@on_both_databases
@pytest.mark.parametrize("patch", [STRICTER, {"curve.sigma_f": WEAKER}])
def test_a_preview_shows_just_what_the_change_then_does(fleet, depots, patch):
    before = fleet.get("vehicles")

    preview = fleet.patch("spots?group=north&dry_run=true", patch)
    assert fleet.get("vehicles") == before and fleet.get("log")["items"] == []
    change = fleet.patch("spots?group=north", patch)

    for result in (preview, change):
        assert [result[key] for key in ("state", "spots", "done", "now_short")] == ["done", 4, 4, 2]
        verdicts = [(e["vehicle"], e["verdict_before"], e["verdict"]) for e in result["items"]]
        assert verdicts == [("n6", "reliable", "short"), ("n7", "reliable", "short")]
    shown, done = (fleet.get(f"changes/{c['id']}/spots")["items"] for c in (preview, change))
    assert [e["l_g"] for e in shown] == pytest.approx([e["l_g"] for e in done], rel=1e-5)
    assert [fleet.state("life-shortfall", name) for name in ("n7", "s6")] == ["firing", None]
    assert fleet.get("vehicles/n7/log")["items"][0]["reason"] == patch.get("reason", "")
    assert fleet.get("log")["items"][0]["details"]["filters"] == {"group": "north"}


@on_both_databases
def test_changes_go_on_in_order_through_a_restart_a_renaming_and_a_deletion(
    fleet, depots, in_the_background
):
    first = fleet.call("PATCH", "spots", STRICTER, status=202)
    fleet.call("PATCH", "spots?group=south", {"required_life": "3 years"}, status=202)
    work_off(fleet.ledger, fleet.now)
    assert [fleet.get(f"changes/{first['id']}")[key] for key in ("done", "spots")] == [2, 5]

    fleet.enter("vehicles/n9/renaming", to="nine")
    fleet.call("DELETE", "vehicles/n7")
    fleet.serve(fleet.ledger)
    while work_off(fleet.ledger, fleet.now):
        pass

    assert required(fleet) == {"n4": 8, "n6": 8, "nine": 8, "s6": 3}
    assert len(fleet.get("vehicles/n4/log")["items"]) == 1
    assert [change["state"] for change in fleet.get("changes")["items"]] == ["done", "done"]


def test_a_change_that_is_stopped_goes_no_further(fleet, depots, in_the_background):
    change = fleet.patch("spots", STRICTER)
    work_off(fleet.ledger, fleet.now)

    assert fleet.post(f"changes/{change['id']}/stop")["state"] == "stopped"

    assert not work_off(fleet.ledger, fleet.now)
    assert sorted(required(fleet).values()) == [5, 5, 5, 8, 8]


def test_a_spot_that_the_patch_does_not_fit_is_named_and_left_as_it_was(fleet, depots):
    curves = {"ground": CURVE | {"sigma_f": "900 MPa"}}
    fleet.vehicle("own", curves=curves, required_life="4 years").drive(12)

    change = fleet.patch("spots", {"curve": "ground", "required_life": "8 years"})

    assert (change["done"], change["failed"]) == (6, 5)
    assert "there is no curve 'ground'" in change["items"][0]["error"]
    assert required(fleet) == dict.fromkeys(LIVES, 5) | {"own": 8}


def test_spots_of_one_name_are_retired_together_and_brought_back(fleet):
    fleet.vehicle(spots=["weld", "hitch"])

    for retired, left in ((True, 1), (False, 2)):
        fleet.patch("spots?spot=hitch", {"retired": retired})
        assert len(fleet.get("vehicles/bus")["spots"]) == left


@pytest.mark.parametrize(
    ("query", "patch", "status"),
    [
        ("group=", STRICTER, 422),
        ("grup=north", STRICTER, 422),
        ("group=nort", STRICTER, 404),
        ("spot=wled", STRICTER, 404),
        ("", {"required_life": "8 parsecs"}, 422),
        ("", {"required_live": "8 years"}, 422),
        ("", {"reason": "Nothing"}, 422),
    ],
)
def test_a_slip_is_refused_before_any_spot_is_changed(fleet, query, patch, status):
    fleet.vehicle(group="north")

    fleet.call("PATCH", f"spots?{query}", patch, status=status)

    assert fleet.get("changes")["items"] == fleet.get("vehicles/bus/log")["items"] == []
