"""What the name of a series of rates says: its curve or benchmark, its tenor, and whether it is China's at all."""

import re
from functools import lru_cache

from valuation_core.conventions.tenors import normal_tenor, tenor_years
from valuation_core.feeds.dates import plain
from valuation_core.feeds.vendors.vocabulary import key, vendors

_TENOR_AT_THE_END = re.compile(r"(?:^|[:_ ])(\d+(?:\.\d+)?) ?(y|m|w|d|年|个月|月|周|天|日|)期?$", re.ASCII)
_TENOR_AFTER_A_NAME = re.compile(r"(?:[a-z]{2}|率|债|期限)[-.(]?(\d{1,2}(?:\.\d+)?)(y|m|w|d|年|个月|周|天)期?\)?$")
_RATE_WORD_AT_THE_END = re.compile(r"(?<=[ymwd年月周天期])[:_ ]?(yield|yld|ytm|rate|(到期|即期)?收益率|利率)$")
_FIXING_TENOR = r"(?P<tenor>隔夜|on(?![a-z])|\d\d?(?:y|m|w|d|年|个月|月|周|天))期?"
_UNIT_WORDS = {"y": "years?|yrs?", "m": "months?|mths?|mos?", "w": "weeks?|wks?", "d": "days?"}
_COUNT_WORDS = {"一": 1, "二": 2, "两": 2, "三": 3, "四": 4, "五": 5, "六": 6, "七": 7, "八": 8, "九": 9, "十": 10}
_COUNT_WORDS |= {"十五": 15, "二十": 20, "三十": 30, "五十": 50}
_TENOR_INSIDE = re.compile(r"(?<![\d.])(\d{1,2}(?:\.\d+)?) ?(y|m|w|d|年|个月|月|周|天)(?![a-z\d])", re.ASCII)
_UNIT_MARK = re.compile(r"\[[^\]]*\]|\((单位:)?(%|bps?)\)")
_TENOR_UNITS = {"年": "Y", "": "Y", "个月": "M", "月": "M", "周": "W", "天": "D", "日": "D"}
_LARGEST_COUNT = 400  # of days; any larger number is a year or a code
_GRADE = re.compile(r"\((超?[abc]{1,3})([+\-]?)(\(2\)|2)?\)")
_NOTCHES = {"+": "_plus", "-": "_minus", "": ""}
_CURVE_TYPES = {
    "spot": r"即期|(?<![a-z])(spot|zero)(?![a-z])",
    "forward": r"远期|(?<![a-z])forward(?![a-z])",
    "par": r"到期|(?<![a-z])(ytm|par)(?![a-z])",
}


def read_tenor(text: str, column: str) -> str | None:
    """The tenor that a text is or ends in, as the ``column`` (``tenor`` or ``tenor_years``) has it."""
    text = _RATE_WORD_AT_THE_END.sub("", _with_short_tenors(text))
    match = _TENOR_AT_THE_END.search(text)
    if match is None and len(re.findall(r"[\d.]*\d", text)) == 1:
        match = _TENOR_AFTER_A_NAME.search(text)
    if match and float(match[1]) <= _LARGEST_COUNT:
        return _tenor(match, column)
    if column == "tenor":
        return "ON" if text.endswith(("隔夜", "_on", ":on")) else normal_tenor(text)
    return "0" if text.endswith("隔夜") else None


def tenor_inside(text: str, column: str) -> str | None:
    """The one tenor anywhere in a name, such as 10年期国债收益率."""
    matches = list(_TENOR_INSIDE.finditer(_with_short_tenors(text)))
    return _tenor(matches[0], column) if len(matches) == 1 else None


@lru_cache(maxsize=4096)
def _with_short_tenors(text: str) -> str:
    """In lower case and without its unit. ``10 Years`` and ``year_10`` become ``10y``, and 十年 becomes 10年."""
    text = _UNIT_MARK.sub("", plain(text)).strip()
    text = re.sub(r"overnight|o/n", "隔夜", text)
    text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    for unit, words in _UNIT_WORDS.items():
        text = re.sub(rf"(?<=\d)[ _-]?(?:{words})(?![a-z])", unit, text)
        text = re.sub(rf"(?<![a-z])(?:{words})[ _-]?(\d\d?)(?![\da-z])", rf"\1{unit}", text)
    return re.sub("[一二两三四五六七八九十]+(?=年|个月|周|天)", lambda count: str(_COUNT_WORDS.get(count[0], "")), text)


def _tenor(match: re.Match[str], column: str) -> str | None:
    count = float(match[1])
    unit = _TENOR_UNITS.get(match[2], match[2].upper())
    if column == "tenor_years":
        return f"{count * tenor_years('1' + unit):.10g}"
    return normal_tenor(f"{12 * count:g}M" if unit == "Y" else f"{count:g}{unit}")


def is_foreign(text: str) -> bool:
    return bool(re.search(vendors()["foreign_series"], plain(text).replace("中资美元", "")))


def is_exchange_rate(text: str) -> bool:
    """A rate, forward or volatility of a pair of currencies. The interest rate that FX swaps imply is not one."""
    return bool(re.search(vendors()["fx_series"], plain(text))) and not re.search("隐含利率|implied rate", plain(text))


def is_derived(text: str) -> bool:
    """A spread, a change, an average or an index, and so no level of a rate."""
    return bool(re.search(vendors()["derived_series"], plain(text)))


def read_curve_name(text: str) -> dict[str, str]:
    """The ``curve_code`` and ``curve_type`` that a vendor's name for a curve tells, if it does."""
    told = {}
    for curve_type, pattern in _CURVE_TYPES.items():
        if re.search(pattern, plain(text)):
            told["curve_type"] = curve_type
            break
    code = _curve_code(text)
    if code:
        told["curve_code"] = code
    return told


def _curve_code(text: str) -> str | None:
    if is_foreign(text) or is_derived(text) or re.search(vendors()["other_curves"], plain(text)):
        return None
    family = next((code for word, code in vendors()["curves"].items() if key(word) in key(text)), None)
    if family is None or not family.endswith("_"):
        return family
    grade = _GRADE.search(plain(text).replace(" ", ""))
    if grade is None:
        return "local_government_aaa" if family == "local_government_" else family.removesuffix("_")
    letters = grade[1].replace("超", "super_")
    if (letters, grade[2]) == ("aaa", "+"):
        return f"{family}super_aaa"
    return family + letters + _NOTCHES[grade[2]] + ("_2" if grade[3] else "")


def split_benchmark(text: str) -> tuple[str | None, str]:
    """The benchmark that a text names, and the rest of the text: FR007_1Y.IB is FR007 and ``1y``."""
    compact = re.sub(r"[\s_:()/\-]|\.(ib|ir)$", "", _with_short_tenors(text))
    for benchmark, pattern in vendors()["benchmarks"].items():
        if re.search(pattern, compact):
            return benchmark, re.sub(pattern, " ", compact)
    return _other_benchmark(compact)


def _other_benchmark(compact: str) -> tuple[str | None, str]:
    """One that has a code of the usual kind, as FDR001 has, or that is a family with a tenor, as HIBOR3M is."""
    code = re.search(vendors()["benchmark_codes"], compact)
    if code:
        return code[0].upper(), compact.replace(code[0], " ")
    for family, names in vendors()["benchmark_families"].items():
        after = re.search(f"(?:{names}){_FIXING_TENOR}", compact)
        match = after or re.search(f"(?<![\\d.]){_FIXING_TENOR}(?:{names})", compact)
        tenor = match and read_tenor(match["tenor"], "tenor")
        if match and tenor:
            return family + ("ON" if tenor == "1D" else tenor), compact.replace(match[0], " ")
    return None, compact
