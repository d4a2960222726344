"""Measures and their bands. A detector gives evidence, and decides nothing."""
