"""Finding the bond that a user's code (债券代码) stands for: in any case, and with or without its market's suffix.

One number can be different bonds in different markets. So a suffix is never overruled, and a code that fits several
bonds finds none of them.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from valuation_core.runtime.arrow import to_arrow
from valuation_core.runtime.frames import among
from valuation_core.runtime.messages import message

UNKNOWN = "unknown"
AMBIGUOUS = "ambiguous"

_MARKETS_BY_SUFFIX = {
    "IB": "interbank",
    "NIB": "interbank",
    "SH": "sse",
    "SS": "sse",
    "SSE": "sse",
    "XSHG": "sse",
    "SZ": "szse",
    "SZSE": "szse",
    "XSHE": "szse",
    "BJ": "bse",
    "BSE": "bse",
    "HK": "offshore",
}
_SUFFIX = r"\.([A-Z]{1,4})$"
_SUFFIX_PATTERN = re.compile(_SUFFIX)
# Quotation marks part codes too, as in a CSV file, a query or a program's list.
_SEPARATORS = re.compile(r"""[\s,;、"“”‘’\[\]]+""")
_QUOTED = re.compile("'(.+)'")


class Match(NamedTuple):
    """``bond_code`` is ours. Without one, ``cause`` and ``reason`` say why."""

    bond_code: str | None
    market: str | None = None
    cause: str | None = None
    reason: str | None = None


class _Listing(NamedTuple):
    bond_code: str
    market: str
    lead_code: str
    is_outstanding: bool


def split_codes(text: str) -> list[str]:
    """The codes of a typed or pasted list, each once."""
    words = _SEPARATORS.split(unicodedata.normalize("NFKC", text))
    return list(dict.fromkeys(_QUOTED.sub(r"\1", word) for word in words if word))


def without_suffix(codes: pd.Series) -> pd.Series:
    return codes.str.replace(f"(?i){_SUFFIX}", "", regex=True)


def number_of(code: str) -> str:
    """What a user's code shares with every bond that it might stand for."""
    return _split(code)[0].lstrip("0")


def numbers_of(bond_codes: pd.Series) -> pd.Series:
    """As `number_of`, for our own codes."""
    return without_suffix(bond_codes).str.upper().str.lstrip("0")


def may_mean(code: str, bond_code: str) -> bool:
    """Whether a user's code would find this bond, if there were no other."""
    if number_of(code) != number_of(bond_code):
        return False
    return bool(_loosely_fitting(code, [_Listing(bond_code, "", bond_code, True)]))


class CodeBook:
    """The codes of one day.

    ``listings`` has a row for each code and market: ``bond_code``, ``market`` (empty text if it is not known),
    ``lead_code``, which all the listings of one bond share, and ``is_outstanding``.
    """

    def __init__(self, listings: pd.DataFrame) -> None:
        self.listings = listings[list(_Listing._fields)]
        self._numbered = to_arrow(self.listings.assign(number=numbers_of(listings["bond_code"])))

    @property
    def size_bytes(self) -> int:
        return int(self.listings.memory_usage().sum() + self._numbered.nbytes)

    def match(self, codes: Iterable[str]) -> pd.DataFrame:
        """A row for each code, in order, with ``requested_code`` and the fields of `Match`."""
        asked = list(codes)
        numbers = [number_of(code) for code in asked]
        is_wanted = pc.is_in(self._numbered["number"], pa.array(numbers, pa.large_string()))
        alike = defaultdict(list)
        for row in self._numbered.filter(is_wanted).to_pylist():
            alike[row.pop("number")].append(_Listing(**row))
        matches = [_choose(code, alike[number]) for code, number in zip(asked, numbers, strict=True)]
        columns = {name: [getattr(match, name) for match in matches] for name in Match._fields}
        return pd.DataFrame(columns | {"requested_code": asked}, dtype="str")

    def listings_of(self, codes: pd.Series) -> pd.DataFrame:
        """Every listing of the bonds that have these codes."""
        leads = self.listings["lead_code"][among(self.listings["bond_code"], codes)]
        return self.listings[among(self.listings["lead_code"], leads)]


def _tidy(code: str) -> str:
    """A leading apostrophe is how a spreadsheet keeps a code as text."""
    return unicodedata.normalize("NFKC", code).strip().lstrip("'").upper()


def _split(code: str) -> tuple[str, str | None]:
    """A code without its suffix, and the market that the suffix names."""
    tidy = _tidy(code)
    suffix = _SUFFIX_PATTERN.search(tidy)
    if suffix is None:
        return tidy, None
    return tidy[: suffix.start()], _MARKETS_BY_SUFFIX.get(suffix[1], suffix[1])


def _choose(code: str, alike: list[_Listing]) -> Match:
    """``alike`` have the code's number, but for any leading zeros, which spreadsheets drop."""
    fitting = [listing for listing in alike if listing.bond_code == code] or _loosely_fitting(code, alike)
    if not fitting:
        return Match(None, cause=UNKNOWN, reason=_why_unknown(alike))
    if len({listing.lead_code for listing in fitting}) > 1:
        choices = " or ".join(dict.fromkeys(listing.bond_code for listing in fitting))
        return Match(
            None,
            cause=AMBIGUOUS,
            reason=message("it could be {choices}; give the code with its suffix", choices=choices),
        )
    return Match(fitting[0].bond_code, fitting[0].market or None)


def _loosely_fitting(code: str, alike: list[_Listing]) -> list[_Listing]:
    same = [listing for listing in alike if listing.bond_code.upper() == _tidy(code)]
    if same:
        return same
    number, market = _split(code)
    fitting = [listing for listing in alike if _split(listing.bond_code)[0].endswith(number)]
    if market is not None:
        fitting = [listing for listing in fitting if _market_of(listing) in (market, "")]
    fitting = [listing for listing in fitting if _split(listing.bond_code)[0] == number] or fitting
    return [listing for listing in fitting if listing.is_outstanding] or fitting


def _market_of(listing: _Listing) -> str:
    return _split(listing.bond_code)[1] or listing.market


def _why_unknown(alike: list[_Listing]) -> str:
    if not alike:
        return message("no bond has this code")
    return message(
        "no bond has this code; the nearest is {bond_code}, which may be another bond", bond_code=alike[0].bond_code
    )
