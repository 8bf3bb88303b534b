"""The embedded MQTT broker, and the credentials that vehicles show to a broker.

Start with `embedded`, which runs the broker in a `child` process and restarts it when needed.
`passwords` reads and edits the password files, of this broker and of Mosquitto.
"""

from fleetlife_server.broker.embedded import embedded_broker

__all__ = ["embedded_broker"]
