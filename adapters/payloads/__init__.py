"""Message payloads as readings, whatever carried them."""

__all__: list[str] = []
