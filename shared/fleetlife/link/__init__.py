"""The connection to an MQTT broker, for loggers and the server alike.

This is the one part of the library that touches the network. Start with `connection`: `connect`
opens a session to an `endpoint`, and `keep_connected` opens it again, with a `backoff`.
"""
