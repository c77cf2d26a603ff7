"""The error that users can mend."""


class UserError(Exception):
    """Bad input or usage. The message names the place and the cause, and is shown as it is."""
