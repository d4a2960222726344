"""What `foreband analyze` reads, and the forms in which it answers."""

__all__: list[str] = []
