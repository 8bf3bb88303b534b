"""The logger's software: it counts on the vehicle, and reports to the server.

Start with `agent`. Samples come from `sources`, the `pipeline` counts them into the `state` on
disk, and the `uplink` sends them. Recordings enter by `replay`. What needs no server is `onboard`.
"""
