"""Detection, and the life of an alarm."""

__all__: list[str] = []
