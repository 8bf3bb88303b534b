"""A spot's settings: those that a logger announces, and those set on the server, which win.

Curve and requirement belong to the spot, and a change of them restates its whole past. Prior use
belongs to the present life. The stress factor belongs to the gauge: a higher one restates the past
too, but a lower one that a logger announces holds only from the next drive on. Every change is in
the log. One that nobody signed, and that makes a life look better, resolves no alert until a person
confirms it.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import select, update

from fleetlife.errors import InputError
from fleetlife.material.model import damage_model
from fleetlife.settings.criteria import Criteria, changed
from fleetlife.settings.curves import Curve
from fleetlife_server.database.schema import entries, lives, spots
from fleetlife_server.database.writes import stored_values, update_rows
from fleetlife_server.ledger import Ledger, Signature
from fleetlife_server.ledger.audit_log import log_entry, unconfirmed_entries
from fleetlife_server.ledger.drives import outdate_figures
from fleetlife_server.ledger.positions import after_drive, prefix_of
from fleetlife_server.ledger.records import AuditEntry, EntryKind
from fleetlife_server.ledger.rows import StoredLife, StoredSpot, parse_criteria
from fleetlife_server.ledger.spans import restate, restate_spot
from fleetlife_server.ledger.totals import changing
from fleetlife_server.ledger.transaction import Transaction

CURVES = TypeAdapter(dict[str, Curve])


def override(
    transaction: Transaction, spot: StoredSpot, patch: Mapping[str, Any], by: Signature
) -> AuditEntry:
    """Set keys for the spot's whole past and future. None goes back to the logger's value.

    An InputError leaves all as it was.
    """
    about = {"spot": spot.name, "details": {"patch": dict(patch), "before": spot.overrides}}
    with restating(transaction, spot):
        apply_patch(transaction, spot, spot.current, patch)
    restate_spot(transaction, spot)
    signed = {key.partition(".")[0] for key in patch}
    _settle(transaction, spot.current, lambda key, _: key in signed)
    return log_entry(transaction, spot.vehicle, EntryKind.SETTINGS, by, **about)


def apply_patch(
    transaction: Transaction, spot: StoredSpot, life: StoredLife, patch: Mapping[str, Any]
) -> None:
    """Lay a patch over the settings of a spot in memory. Raises InputError if it cannot be used.

    The overrides stay in the order in which they were set. A new curve drops the changes to single
    keys of the old one.
    """
    kept = {
        key: value
        for key, value in spot.overrides.items()
        if key not in patch and not ("curve" in patch and key.startswith("curve."))
    }
    overrides = {key: value for key, value in (kept | dict(patch)).items() if value is not None}
    curves = transaction.execute(select(spots.c.curves).filter_by(id=spot.id)).scalar_one()
    announced = Criteria.model_validate_json(spot.announced)
    criteria = _in_force(announced, overrides, curves)
    spot.criteria, spot.overrides = criteria.model_dump_json(), overrides
    if "prior_use" in patch:
        # What the logger announces is most likely the use of the part that it was fitted to.
        inherited = patch["prior_use"] is None and life.started_s is not None
        life.prior_use = None if inherited else prior_use_of(criteria)


def take_announced(
    transaction: Transaction,
    spot: StoredSpot,
    announced: Criteria,
    curves: Mapping[str, Any],
    gauge: Mapping[str, Any] | None,
) -> str | None:
    """Put a logger's settings in force, or say why the earlier ones have to stay."""
    stored = select(spots.c.curves, spots.c.gauge).filter_by(id=spot.id)
    known_curves, known_gauge = transaction.execute(stored).one()
    # A curve that was chosen on the server by its name outlives its table in vehicle.toml.
    if isinstance(chosen := spot.overrides.get("curve"), str):
        curves = {chosen: known_curves[chosen], **curves}
    transaction.execute(
        update(spots).filter_by(id=spot.id).values(curves=curves, gauge=gauge or known_gauge)
    )

    before = Criteria.model_validate_json(spot.announced)
    with restating(transaction, spot):
        spot.announced = announced.model_dump_json()
        if announced.prior_use != before.prior_use and "prior_use" not in spot.overrides:
            spot.current.prior_use = prior_use_of(announced)
        _keep_earlier_factor(spot, before.stress_factor, announced.stress_factor)
        try:
            spot.criteria = _in_force(announced, spot.overrides, curves).model_dump_json()
        except InputError as error:
            return str(error)
    return None


def log_announced(
    transaction: Transaction,
    spot: StoredSpot,
    by: Signature,
    before: Mapping[str, Any],
    after: Mapping[str, Any],
) -> None:
    """Log the keys that an announcement has changed. That may take back an unconfirmed change."""
    keys = [key for key in {**before, **after} if before.get(key) != after.get(key)]
    _settle(transaction, spot.current, lambda key, old: key in keys and after.get(key) == old)
    details: dict[str, Any] = {
        "patch": {key: after.get(key) for key in keys},
        "before": {key: before.get(key) for key in keys},
    }
    if spot.factors_until and after["stress_factor"] < before["stress_factor"]:
        details["eases"] = True
    log_entry(transaction, spot.vehicle, EntryKind.SETTINGS, by, spot=spot.name, details=details)


def log_ignored(
    transaction: Transaction,
    spot: StoredSpot,
    by: Signature,
    in_force: Mapping[str, Any],
    wanted: Mapping[str, Any],
) -> bool:
    """Log the keys that a replay would have changed, and say whether there are any."""
    ignored = {key: value for key, value in wanted.items() if in_force.get(key) != value}
    if ignored:
        details = {"patch": ignored, "before": {key: in_force.get(key) for key in ignored}}
        kind = EntryKind.SETTINGS_IGNORED
        log_entry(transaction, spot.vehicle, kind, by, spot=spot.name, details=details)
    return bool(ignored)


def mark_live(transaction: Transaction, spot: StoredSpot) -> None:
    """Note that a live logger speaks for a spot."""
    if not spot.live:
        spot.live = True
        update_rows(transaction.connection, spots, [{"id": spot.id, "live": True}])


def follow_stress_factor(
    transaction: Transaction, spot: StoredSpot, prefix: bytes, factor: float
) -> None:
    """Give a new drive its own stress factor, if it is one of the earlier gauge that came late."""
    *older, (until, earlier) = spot.earlier_factors
    if factor == earlier and prefix > bytes.fromhex(until):
        with restating(transaction, spot, restate=False):
            spot.earlier_factors = [*older, (after_drive(prefix).hex(), earlier)]


def restate_stress_factor(
    transaction: Transaction, spot: StoredSpot, prefix: bytes, factor: float, by: Signature
) -> None:
    """Forget the earlier stress factors, if one of their drives is replayed with today's."""
    until, earlier = spot.earlier_factors[-1]
    if (
        prefix <= bytes.fromhex(until)
        and factor == parse_criteria(spot.announced).model.stress_factor
    ):
        with restating(transaction, spot):
            spot.earlier_factors = []
        details = {"patch": {"stress_factor": factor}, "before": {"stress_factor": earlier}}
        log_entry(
            transaction, spot.vehicle, EntryKind.SETTINGS, by, spot=spot.name, details=details
        )


def log_recalibration(
    transaction: Transaction, spot: StoredSpot, drive: str, by: Signature
) -> None:
    """Log that a drive is replaced by another calibration of it, once for a whole replay."""
    waiting = [*unconfirmed_entries(transaction, spot.current), *transaction.entries]
    if not any(entry.drive and entry.spot == spot.name for entry in waiting):
        about = {"spot": spot.name, "drive": drive}
        details = {"patch": {}, "before": {"calibration": None}, "eases": True}
        log_entry(transaction, spot.vehicle, EntryKind.SETTINGS, by, details=details, **about)


def confirm(ledger: Ledger, vehicle: str, entry_id: int, by: Signature) -> AuditEntry:
    """Sign a change that a logger or a replay has made, and those of the spot before it."""
    with changing(ledger, [vehicle], by.now_s) as transaction:
        entry = transaction.numbered(entries, vehicle, entry_id, "entry")
        spot = transaction.vehicle(vehicle).spots.get(entry.spot)
        if spot is None or entry_id not in (spot.current.unconfirmed or ()):
            raise InputError(f"entry {entry_id} is not a change that waits to be confirmed")
        life = spot.current
        life.unconfirmed = [later for later in life.unconfirmed or () if later > entry_id] or None
        restate(transaction, spot, life)
        about = {"spot": spot.name, "details": {"entry": entry_id}}
        return log_entry(transaction, vehicle, EntryKind.CONFIRMATION, by, **about)


def set_prior_use(transaction: Transaction, spot: StoredSpot, prior_use: str | None) -> None:
    """Set the prior use of a spot's present life on the server, or leave it to the logger."""
    with restating(transaction, spot):
        apply_patch(transaction, spot, spot.current, {"prior_use": prior_use})


def prior_use_of(criteria: Criteria) -> str | None:
    """The prior use as a life keeps it."""
    text: str | None = criteria.model_dump(mode="json", include={"prior_use"})["prior_use"]
    return text


def _in_force(
    announced: Criteria, overrides: Mapping[str, Any], curves: Mapping[str, Any]
) -> Criteria:
    """The criteria that a spot is judged by. Raises InputError where they cannot be used."""
    if not overrides:
        return announced
    criteria = changed(announced, overrides, CURVES.validate_python(curves))
    damage_model(criteria)
    return criteria


@contextmanager
def restating(
    transaction: Transaction, spot: StoredSpot, *, restate: bool = True
) -> Iterator[None]:
    """Store what a block changes in a spot's settings, and have its lives judged by the result."""
    before, figures_by = (stored_values(spot, spots), spot.current.prior_use), spot.figures_key
    yield
    if (values := stored_values(spot, spots), spot.current.prior_use) == before:
        return
    update_rows(transaction.connection, spots, [values])
    if restate:
        restate_spot(transaction, spot, outdated=spot.figures_key != figures_by)
        if spot.figures_key != figures_by:
            outdate_figures(transaction, spot)
        if spot.current not in transaction.touched:
            prior_use = {"id": spot.current.id, "prior_use": spot.current.prior_use}
            update_rows(transaction.connection, lives, [prior_use])


def _keep_earlier_factor(spot: StoredSpot, old: float, new: float) -> None:
    """Let the drives so far keep a stress factor that is higher than the new one."""
    factors = [(until, factor) for until, factor in spot.earlier_factors if factor > new]
    if new < old and (frontier := max(life.frontier for life in spot.lives)):
        until = after_drive(prefix_of(frontier)).hex()
        if not factors or factors[-1][0] < until:
            factors.append((until, old))
    spot.earlier_factors = factors


def _settle(
    transaction: Transaction, life: StoredLife, is_settled: Callable[[str, Any], bool]
) -> None:
    """Stop waiting for the changes all of whose keys are settled, given their earlier values."""
    waiting = [
        entry.id
        for entry in unconfirmed_entries(transaction, life)
        if not all(is_settled(*pair) for pair in entry.details["before"].items())
    ]
    life.unconfirmed = waiting or None
