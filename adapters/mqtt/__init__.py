"""A broker as the source of readings, and as the place where forecasts and alarms go."""

__all__: list[str] = []
