"""Settings from a TOML file, the environment and flags."""

__all__: list[str] = []
