"""Which sensors are known, their settings, and the models and detectors that serve them."""
