"""A vendor's list of a bond's special clauses (特殊条款), such as ``回售,调整票面利率``."""

import re

import pandas as pd

from valuation_core.conventions.vocabulary import SPECIAL_TERMS

PUT = "回售"
CALL = "赎回"
ISSUER_RESET = "调整票面利率|票面利率调整|利率调整|票面利率选择权|调整票息"
PERPETUAL = "永续|续期|延期"
INSTALMENTS = "提前偿还|提前还本|分期偿还|分期还本"

_BEARING_ON_SPPI = {
    "write_down": "减记",
    "conversion": "转股",
    "deferral_without_interest": "取消.*息|息.*取消|不计息",
    "deferral": "递延",
}
_HARMLESS = re.compile(
    "|".join([PUT, CALL, ISSUER_RESET, INSTALMENTS, "交叉|事先约束|控制权|保护|次级|转让|调换|^无$"])
)
_OUR_WORDS = {*SPECIAL_TERMS, *SPECIAL_TERMS.values()}


def have(clauses: pd.Series, pattern: str) -> pd.Series:
    return clauses.str.contains(pattern)


def special_terms(cell: str) -> str:
    """Our ``special_terms``. A cell that is in our words, or has no Chinese, stays as it is."""
    words = [word.strip() for word in re.split("[;,、|，；]", cell) if word.strip()]
    if _OUR_WORDS.issuperset(words) or cell.isascii():
        return cell
    found = set()
    for word in words:
        found.add(next((term for term, pattern in _BEARING_ON_SPPI.items() if re.search(pattern, word)), None))
    if found - {None}:
        return ";".join(sorted(filter(None, found)))
    # A clause that is not known to be harmless leaves the answer unknown.
    return "none" if all(_HARMLESS.search(word) for word in words) else ""
