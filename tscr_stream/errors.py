"""The error for anything that a user can put right."""


class UserError(ValueError):
    """Its message names the cause and the cure, and is shown without a traceback."""
