"""The one exception that users are meant to see."""


class ForebandError(ValueError):
    """Bad input, settings or saved state. The message is one line that names the cause."""
