"""The one error that gridcert raises on purpose."""


class InputError(ValueError):
    """A config, certificate, argument or output folder that cannot be used.

    The message names the cause and the remedy. A failed proof is a result, never an error.
    """
