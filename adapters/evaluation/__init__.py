"""Models and sensitivities compared on a user's own log."""

__all__: list[str] = []
