"""The two ways in which a job ends early."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the way out."""


class Cancelled(Exception):  # noqa: N818
    """The user cancelled the job."""
