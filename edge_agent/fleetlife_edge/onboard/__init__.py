"""What the logger does by itself, whether or not a server is in reach.

`alarm` and `systemd` serve the running agent; `status`, `doctor` and `zeros` (tare) its commands.
The alarm and the status both judge the same `lives`.
"""
