"""Ledgers that released versions wrote, which every later version must open and go on with.

At each release that changes what is stored, add one, and never change those that are there:

    PYTHONPATH=tests python tests/server/ledger/test_pinned.py
"""

import gzip
import math
import tempfile
from contextlib import nullcontext
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import select

from fleetlife.protocol.messages import Dating, Fate, OverloadReport
from fleetlife_server.access.tokens import Role, list_tokens, make_token
from fleetlife_server.alerts.actions import change_rules
from fleetlife_server.alerts.delivery.targets import NewTarget, add_target, list_targets
from fleetlife_server.alerts.delivery.transport import NetworkTransport
from fleetlife_server.alerts.events import events_after
from fleetlife_server.alerts.judge import judge
from fleetlife_server.alerts.queries import AlertFilter, list_alerts
from fleetlife_server.alerts.store import Rulebook
from fleetlife_server.database import transfer
from fleetlife_server.database.schema import spans
from fleetlife_server.fleet.loggers import LoggerFilter, list_loggers
from fleetlife_server.history.store import HistoryStore
from fleetlife_server.ledger import Ledger, queries
from fleetlife_server.ledger.maintenance import exclude, record_inspection, record_repair, withdraw
from fleetlife_server.ledger.snapshot import read_spot
from fleetlife_server.ledger.sum_tree import DEFLATED
from support import plain
from support.ledgers import (
    DAY_S,
    NOW_S,
    SIGNED,
    Logger,
    assert_holds,
    fates,
    set_overrides,
    tidy,
    wear_at,
)

FOLDER = Path(__file__).with_name("pinned")

# Each drive's age in days, and its reports. The longest is enough for one of the ledger's sums.
DRIVES = {"worn": (50, 2), "folded": (40, 3), "faulty": (3, 1), "long": (2, 33), "open": (1, 2)}


def pieces(drive):
    """Stresses from a formula, since NumPy's random numbers may change with its version."""
    age, reports = DRIVES[drive]
    signal = [round(90 * math.sin(age + n * n) + 30 * math.sin(n / 7)) for n in range(8 * reports)]
    return list(np.array(signal, dtype=float).reshape(reports, -1))


def reports_of(logger, drive, name=None):
    number = None if name else list(DRIVES).index(drive)
    dates = {"days_ago": DRIVES[drive][0], "number": number, "dating": Dating.CHECKED}
    return logger.drive(pieces(drive), name or drive, labels={"road": "paving"}, **dates)


def write(ledger):
    """Leave rows in every table that outlasts an hour."""
    logger = Logger(ledger).announce(NOW_S - 60 * DAY_S)
    make_token(ledger, "workshop", Role.ADMIN, NOW_S)
    hook = NewTarget(name="workshop", kind="webhook", url="https://workshop.example/hook")
    add_target(ledger, NetworkTransport([]), hook, "workshop", NOW_S)
    change_rules(ledger, "bus", "weld", {"life-used": {"warning": "70 %"}}, SIGNED)

    for drive in ("worn", "folded"):
        logger.send(*reports_of(logger, drive), now_s=NOW_S - 35 * DAY_S)
    record_repair(ledger, "bus", "weld", SIGNED, at_s=NOW_S - 45 * DAY_S)
    tidy(ledger, NOW_S)
    record_inspection(ledger, "bus", "weld", SIGNED, crack=False, at_s=NOW_S - 30 * DAY_S)
    set_overrides(ledger, "bus", "weld", {"required_life": "8 years"}, SIGNED)

    (faulty,) = reports_of(logger, "faulty")
    logger.send(faulty, *reports_of(logger, "long"), *reports_of(logger, "faulty", "recording"))
    exclude(ledger, "bus", "long", SIGNED, span_us=(0, 1))

    first, _ = reports_of(logger, "open")
    when = (10**6, first.wall_us[0], Dating.CHECKED)
    logger.send(
        first, OverloadReport((99, 100), first.drive, "weld", *when, 410, 400, 400, 0, bytes(8))
    )
    logger.send(logger.report(pieces("open")[0], "open", calibration="another"))


@pytest.fixture(params=sorted(FOLDER.glob("*.sqlite3.gz")), ids=lambda file: file.name)
def pinned(request, ledger, tmp_path):
    """The ledger as it was written, or moved on to PostgreSQL."""
    file = tmp_path / "pinned.sqlite3"
    file.write_bytes(gzip.decompress(request.param.read_bytes()))
    with Ledger.open(file, judge) as opened:
        if ledger.engine.dialect.name == "sqlite":
            yield opened
        else:
            transfer.move(opened, ledger, lambda total: nullcontext(lambda rows: None))
            ledger.hook = judge
            yield ledger


def test_a_ledger_is_pinned():
    assert (FOLDER / "1.0.0.sqlite3.gz").is_file()


def test_all_that_it_holds_can_be_read(pinned):
    with pinned.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), transfer.metadata) == []
        assert Rulebook(connection, ["bus"]).rules(
            "bus", "weld"
        ).life_used.warning == pytest.approx(0.7)

    *_, exclusion, _, inspection, repair = queries.list_entries(pinned, "bus")
    counted = [*pieces("folded"), *pieces("faulty"), *pieces("long")[1:], pieces("open")[0]]
    assert_holds(pinned, counted)
    assert_holds(pinned, pieces("worn"), life_id=repair.details["ended_life"])
    seen = plain.morrow_damage(plain.count(np.concatenate(pieces("folded")).tolist()), 0.5)
    # From the repair to the inspection, the duty of 20 h/day comes on top of a quarter of an hour.
    rate = (
        plain.morrow_damage(plain.count(np.concatenate(counted).tolist()), 0.5) * 12 / len(counted)
    )
    assert wear_at(pinned, inspection) == pytest.approx(seen + rate * (15 * 20 - 0.25), rel=0.02)
    assert (exclusion.drive, exclusion.who) == ("long", "workshop")

    assessment = read_spot(pinned, "bus", "weld").assessment()
    assert (assessment.safety.l_req, list(assessment.labels)) == (8, ["road=paving"])
    assert [conflict.drive for conflict in queries.list_conflicts(pinned, "bus")] == ["recording"]
    assert [overload.peak_mpa for overload in queries.list_overloads(pinned, "bus")] == [410]
    assert "another calibration" in queries.list_refusals(pinned, "bus")[0].reason
    history = HistoryStore(pinned).read("bus", "weld").items
    assert pytest.approx(len(counted) / 12) in [point["hours"] for point in history]

    firing = {alert.rule for alert in list_alerts(pinned, AlertFilter(vehicle="bus")).items}
    assert firing >= {"overload", "data-conflict"} and events_after(pinned, 0, 1)
    assert len(list_tokens(pinned)) == len(list_targets(pinned)) == 1


def test_the_upgrade_finds_the_reports_that_were_missing(pinned):
    # Its logger's numbers are 0 to 40, 42 and 99.
    (logger,) = list_loggers(pinned, LoggerFilter(), NOW_S, None, 10).items
    assert (logger.missing_reports, logger.missing_since.timestamp()) == (57, NOW_S)


def test_the_log_says_by_how_much_the_upgrade_corrects_a_life(pinned):
    tidy(pinned, NOW_S)
    (correction,) = (one for one in queries.list_entries(pinned, "bus") if one.kind == "correction")
    effect = correction.details["effects"]["weld"]
    now = read_spot(pinned, "bus", "weld").assessment()

    # 1.0.0 knew of 38 reports of 5 minutes. The life is 44 days old, at 20 h/day.
    assert effect["life_used"] / effect["life_used_before"] == pytest.approx(
        44 * 20 / (38 / 12), rel=0.1
    )
    assert effect["life_used"] == pytest.approx(now.safety.damage)


def test_its_exact_folds_are_rounded_in_the_background_and_keep_their_damage(pinned):
    def folds():
        with pinned.read() as connection:
            return connection.scalars(select(spans.c.summary).where(spans.c.folded)).all()

    before, damage = folds(), read_spot(pinned, "bus", "weld").summary.damage
    tidy(pinned, NOW_S)
    assert len(folds()) == len(before) == 2 and not set(folds()) & set(before)
    assert not any(fold.startswith(DEFLATED) for fold in folds())
    assert read_spot(pinned, "bus", "weld").summary.damage == pytest.approx(damage, 1e-12, abs=0)


def test_it_refuses_duplicates_and_takes_more(pinned):
    logger = Logger(pinned)
    answers = logger.send(reports_of(logger, "folded")[1], *reports_of(logger, "open"))
    assert fates(answers) == [Fate.HELD, Fate.HELD, Fate.COUNTED]
    before, after = [*pieces("folded"), *pieces("faulty")], [*pieces("long"), *pieces("open")]
    assert_holds(pinned, before + after[1:])

    (exclusion,) = (one for one in queries.list_entries(pinned, "bus") if one.kind == "exclusion")
    withdraw(pinned, "bus", exclusion.id, SIGNED)
    tidy(pinned, NOW_S + 31 * DAY_S)
    assert_holds(pinned, before + after)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Ledger.open(Path(folder, "new"), judge) as new:
        write(new)
        transfer.back_up(new, backup := Path(folder, "backup"), nullcontext)
        with (FOLDER / f"{version('fleetlife')}.sqlite3.gz").open("xb") as pin:
            pin.write(gzip.compress(backup.read_bytes(), mtime=0))
