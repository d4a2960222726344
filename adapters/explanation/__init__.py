"""Why one reading of a log did or did not alarm."""
