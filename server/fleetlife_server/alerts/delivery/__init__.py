"""Sending news of alerts to webhooks, Alertmanager, e-mail and chat."""
