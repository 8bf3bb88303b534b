"""Messages under names that the ledger has given up, on their way in and their answers' way out.

A logger goes on calling its vehicle and its spots what vehicle.toml calls them. A vehicle's former
id is forwarded only for the loggers that it had then: any other that uses the id may well be on
another vehicle, and two vehicles' damage in one life could not be told apart again.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeVar

from msgspec.structs import replace
from sqlalchemy import bindparam, select, update

from fleetlife.formatting import date_text
from fleetlife.protocol.messages import Announcement, Answer, OverloadReport, Report
from fleetlife.protocol.wire import Sender
from fleetlife_server.database.schema import forwardings, spots
from fleetlife_server.ledger import Ledger
from fleetlife_server.ledger.rows import StoredVehicle
from fleetlife_server.ledger.totals import changing
from fleetlife_server.ledger.transaction import Transaction

_Value = TypeVar("_Value")

_OF_IDS = select(forwardings).where(forwardings.c.former_id.in_(bindparam("ids")))


@contextmanager
def forwarding(ledger: Ledger, senders: Sequence[Sender], now_s: float) -> Iterator["Forwarder"]:
    """Change the vehicles that some senders speak for, under whichever id."""
    vehicles = {sender.vehicle for sender in senders}
    while True:
        with changing(ledger, vehicles, now_s) as transaction:
            forwarder = Forwarder(transaction, senders)
            needed = {forwarder.sender(sender).vehicle for sender in senders}
            if needed <= vehicles:
                yield forwarder
                return
        vehicles |= needed


class Forwarder:
    """Translates between the names that loggers use and those in a transaction."""

    def __init__(self, transaction: Transaction, senders: Sequence[Sender]) -> None:
        self.transaction = transaction
        ids = [name for name in {sender.vehicle for sender in senders} if name.isprintable()]
        rows = transaction.execute(_OF_IDS, {"ids": ids})
        self._rows = {(row.former_id, row.logger): row for row in rows}
        self._sent_as = {self.sender(sender): sender for sender in senders} if self._rows else {}
        self._spots_sent_as: dict[Sender, dict[str, str]] = {}

    def refusal(self, sender: Sender) -> str | None:
        """Why a logger is turned away, if its vehicle has been deleted."""
        row = self._rows.get((sender.vehicle, sender.logger))
        if row is None or row.vehicle is not None:
            return None
        return (
            f"the vehicle was deleted on {date_text(row.since_s)}; readmit it on the server, or "
            "start with a new state folder"
        )

    def sender(self, sender: Sender) -> Sender:
        row = self._rows.get((sender.vehicle, sender.logger))
        return dataclasses.replace(sender, vehicle=row.vehicle) if row and row.vehicle else sender

    def report(self, sender: Sender, report: Report) -> Report:
        """A report under the spots' present names.

        Two parts for one spot show that a former name has been given to another gauge. It is then
        no longer forwarded, and so becomes a spot of its own.
        """
        if not (names := self._names(sender)):
            return report
        taken = {name for name in report.parts if name not in names}
        for name in [name for name in report.parts if name in names]:
            if names[name] in taken:
                self._give_up(sender, name, names.pop(name))
            taken.add(names.get(name, name))
        self._spots_sent_as[sender] = {names[name]: name for name in report.parts if name in names}
        return replace(report, parts=_rekeyed(report.parts, names))

    def overload(self, sender: Sender, overload: OverloadReport) -> OverloadReport:
        return replace(overload, spot=self._names(sender).get(overload.spot, overload.spot))

    def returned(self, sender: Sender, answer: Answer) -> tuple[Sender, Answer]:
        """An answer, and whom it is for, under the names that the message had."""
        if names := self._spots_sent_as.get(sender):
            answer = replace(answer, remarks=_rekeyed(answer.remarks, names))
        return self._sent_as.get(sender, sender), answer

    def _names(self, sender: Sender) -> dict[str, str]:
        vehicle = self.transaction.vehicles.get(sender.vehicle)
        return vehicle.renamed_spots if vehicle else {}

    def _give_up(self, sender: Sender, former: str, present: str) -> None:
        spot = self.transaction.vehicles[sender.vehicle].spots[present]
        spot.former_names = [name for name in spot.former_names or () if name != former] or None
        storing = update(spots).filter_by(id=spot.id).values(former_names=spot.former_names)
        self.transaction.execute(storing)


def under_present_names(said: Announcement, vehicle: StoredVehicle | None) -> Announcement:
    """An announcement under the spots' present names."""
    if vehicle is None or not (names := vehicle.renamed_spots):
        return said
    # Of two names for one spot, the one that still has a gauge gives the settings.
    criteria = dict(sorted(said.spots.items(), key=lambda pair: pair[0] in said.gauges))
    return replace(said, spots=_rekeyed(criteria, names), gauges=_rekeyed(said.gauges, names))


def _rekeyed(by_spot: Mapping[str, _Value], names: Mapping[str, str]) -> dict[str, _Value]:
    return {names.get(name, name): value for name, value in by_spot.items()}
