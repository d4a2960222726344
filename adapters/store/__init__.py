"""The state folder: a journal, snapshots, the alarm history and its outbox, in one SQLite database."""

__all__: list[str] = []
