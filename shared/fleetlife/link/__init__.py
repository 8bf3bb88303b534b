"""The connection to an MQTT broker, for loggers and the server alike.

This is the one part of the library that touches the network.
"""
