"""The error that a user can cure."""


class InputError(ValueError):
    """Bad input. The message names the cause and the cure, and is shown without a traceback."""
