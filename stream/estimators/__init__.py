"""The models as River estimators. Import them from `stream`."""

__all__: list[str] = []
