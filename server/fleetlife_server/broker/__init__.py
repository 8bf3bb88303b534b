"""The embedded MQTT broker, and the credentials that vehicles show to a broker."""

from fleetlife_server.broker.embedded import embedded_broker

__all__ = ["embedded_broker"]
