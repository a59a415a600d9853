"""Failures that a user can act on, each with the exit code of its kind."""


class BondvalError(Exception):
    """Something failed; running again may succeed."""

    exit_code = 1


class InputError(BondvalError):
    """Bad input or usage; running again unchanged will fail again."""

    exit_code = 2


class ProductError(BondvalError):
    """A product failed that does not keep the others from being published. Running again unchanged will not help."""


class HeldError(BondvalError):
    """The quality gate holds the day."""

    exit_code = 3
