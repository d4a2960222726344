"""The default model: several estimators side by side, and a season once it has found one."""

__all__: list[str] = []
