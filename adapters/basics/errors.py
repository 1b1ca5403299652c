"""The error that a user can mend."""


class UserError(Exception):
    """Ends the command with one line, which names the cause and any way out."""
