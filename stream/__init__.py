"""The forecasting engine: no sockets, no files, no wall clock."""

__all__: list[str] = []
