"""A vehicle's broker and login, from its settings and the environment."""

import os

from fleetlife.link.endpoint import Endpoint, make_endpoint
from fleetlife.settings.vehicle import Vehicle


def endpoint_of(vehicle: Vehicle, broker: str | None = None) -> Endpoint:
    """`broker` overrides the settings. With a password, the user name defaults to the vehicle."""
    uplink = vehicle.uplink
    password = os.environ.get("FLEETLIFE_BROKER_PASSWORD") or None
    username = os.environ.get("FLEETLIFE_BROKER_USERNAME") or uplink.username
    if username is None and (password or uplink.password_file):
        username = vehicle.id
    return make_endpoint(
        broker or uplink.broker,
        username=username,
        password=password,
        password_file=uplink.password_file,
        ca_file=uplink.ca_file,
        cert_file=uplink.cert_file,
        key_file=uplink.key_file,
    )
