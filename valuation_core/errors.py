"""Failures that a user can act on, each with the exit code of its kind."""


class BondvalError(Exception):
    """Something failed, for a cause that the message gives. Every function of `valuation_core` may raise it.

    Unless a subclass says otherwise, running again may succeed.

    Examples
    --------
    >>> try:
    ...     load_product("home", "curves", "30 August")
    ... except BondvalError as error:
    ...     print(error)
    '30 August' is not a date like 2024-08-30
    """

    exit_code = 1


class InputError(BondvalError):
    """Bad input or usage; running again unchanged will fail again."""

    exit_code = 2


class ProductError(BondvalError):
    """A product failed that does not keep the others from being published. Running again unchanged will not help."""


class UnsentError(BondvalError):
    """The work is done, but some of its messages have not gone out. The outbox keeps them, and tries them again."""


class HeldError(BondvalError):
    """The quality gate holds the day."""

    exit_code = 3
