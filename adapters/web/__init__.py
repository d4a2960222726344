"""The dashboard, its API and metrics, and the self-contained pages of reports."""

__all__: list[str] = []
