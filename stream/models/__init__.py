"""One model a file, each a set of compiled steps over a fixed-size record."""

__all__: list[str] = []
