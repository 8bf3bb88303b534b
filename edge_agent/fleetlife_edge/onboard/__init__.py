"""What the logger does by itself, with no server. The files are independent of each other.

`alarm` and `systemd` serve the running agent; `status`, `doctor` and `zeros` (tare) its commands.
"""
