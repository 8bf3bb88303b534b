"""What the logger does by itself, with no server: overloads, the alarm, checks and systemd."""
