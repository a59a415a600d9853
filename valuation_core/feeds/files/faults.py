"""What keeps a whole file from being read."""

from typing import NamedTuple

from valuation_core.errors import InputError


class Fault(NamedTuple):
    text: str
    is_cured_by_option: bool = True  # one of those that say how to read a file, which the text then names


class OptionNeededError(InputError):
    """The file could be read with the flag that the message names. An inbox and a source take it in a mapping."""
