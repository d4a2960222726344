"""Everything that touches the world. Internal: use the `foreband` command, or `stream` as a library."""

__all__: list[str] = []
