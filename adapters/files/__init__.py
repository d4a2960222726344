"""Logs on disk as a source of readings."""

__all__: list[str] = []
