"""How a sensor responds to its drivers: after a dead time, over several lags, and at each operating point."""
