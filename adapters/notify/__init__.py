"""Carry alarms to people: by webhook, and through Apprise to phones, chat and mail."""
