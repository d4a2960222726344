"""Files and terminals as sinks."""

__all__: list[str] = []
