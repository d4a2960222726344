"""What kind of signal a sensor sends, and the plain series that the detectors are given in its place."""
