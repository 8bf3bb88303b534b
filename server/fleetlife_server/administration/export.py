"""A whole vehicle in a ZIP file: as a ledger that a server opens, and as JSON for any reader."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from pydantic_core import to_jsonable_python

from fleetlife import __version__
from fleetlife_server.database.ownership import rows_of_vehicle
from fleetlife_server.database.schema import forwardings, moves, spot_effects
from fleetlife_server.database.transfer import copy_rows
from fleetlife_server.fleet.ranking import describe_vehicle
from fleetlife_server.ledger import Ledger, Signature
from fleetlife_server.ledger.fleet_log import FleetEntryKind, log_fleet_entry
from fleetlife_server.ledger.queries import list_drives, list_entries, reading_spot
from fleetlife_server.ledger.snapshot import read_spot
from fleetlife_server.settings import LEDGER_FILE

_FORMAT = 1
# These tie a vehicle to the rest of its fleet.
_LEFT_OUT = (forwardings, moves, spot_effects)


def export_vehicle(ledger: Ledger, vehicle: str, folder: Path, by: Signature) -> Path:
    """Write a vehicle as it is at one instant to a file in an empty folder."""
    describe_vehicle(ledger, vehicle, by.now_s)
    alone, archive = folder / LEDGER_FILE, folder / "export.zip"
    with Ledger.open(alone) as copy:
        with ledger.read() as source, copy.write() as target:
            for table, rows in rows_of_vehicle(vehicle):
                if table not in _LEFT_OUT:
                    copy_rows(source, target, table, rows)
        readable = to_jsonable_python(_described(copy, vehicle, by), inf_nan_mode="null")
    with ZipFile(archive, "w", ZIP_DEFLATED, compresslevel=1) as file:
        file.write(alone, LEDGER_FILE)
        file.writestr("vehicle.json", json.dumps(readable, indent=1, ensure_ascii=False))
    with ledger.write() as connection:
        log_fleet_entry(connection, FleetEntryKind.EXPORT, by, {"vehicle": vehicle})
    return archive


def _described(ledger: Ledger, vehicle: str, by: Signature) -> dict[str, Any]:
    detail = describe_vehicle(ledger, vehicle, by.now_s)
    names = [row.spot for row in (*detail.spots, *detail.retired_spots)]
    return {
        "format": _FORMAT,
        "software": f"fleetlife {__version__}",
        "exported_s": by.now_s,
        "vehicle": detail,
        "spots": {name: _spot(ledger, vehicle, name) for name in sorted(names)},
        "log": [asdict(entry) for entry in reversed(list_entries(ledger, vehicle))],
    }


def _spot(ledger: Ledger, vehicle: str, spot: str) -> dict[str, Any]:
    with reading_spot(ledger, vehicle, spot) as (_, held):
        pass
    lives = []
    for life in held.lives:
        snapshot = read_spot(ledger, vehicle, spot, life.id)
        dates = {"id": life.id, "started_s": life.started_s, "ended_s": life.ended_s}
        lives.append(dates | {"assessment": snapshot.assessment(), "timeline": snapshot.periods()})
    drives = list_drives(ledger, vehicle, spot)
    return {
        "settings": snapshot.criteria,
        "gauge": snapshot.gauge,
        "lives": lives,
        "drives": drives,
    }
