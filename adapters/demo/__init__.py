"""A simulated weld and well, and a private broker to send them through."""

__all__: list[str] = []
