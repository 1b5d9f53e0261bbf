"""The errors that qfti raises on purpose."""


class QftiError(Exception):
    """Base of every error that carries a message for the user."""


class InputError(QftiError, ValueError):
    """Bad input, or a request past a stated limit. The command line exits with 2."""


class DesignError(QftiError):
    """A design that misses its rules or its target. The command line exits with 1."""
