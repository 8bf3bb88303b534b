"""Sending news of alerts to webhooks, Alertmanager, e-mail and chat.

Start with `courier`, which works off the `queue` for each of the `targets`. `notifier` words a
message for its kind of target, and `transport` sends it to the addresses that are allowed.
"""
