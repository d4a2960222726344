"""The default detector. `kernel` follows a reading through the others."""
