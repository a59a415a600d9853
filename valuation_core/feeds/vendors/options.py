"""Calls, puts and resets, from the columns that vendors export: 回售日, 赎回日, 下一行权日, 票面利率调整 and 特殊条款.

A schedule that the file gives in our own form is never changed.
"""

import re
from datetime import date

import pandas as pd

from valuation_core.conventions.vocabulary import COUPON_TYPES, YIELD_BASES
from valuation_core.feeds import dates
from valuation_core.feeds.values import is_missing, parse_column
from valuation_core.feeds.vendors import clauses
from valuation_core.feeds.vendors.schedules import due_dates, join_schedules, months_after
from valuation_core.feeds.wording import counted
from valuation_core.runtime.frames import map_distinct
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import DATE, Table

COUPON_AT_ISSUE = "票面利率(发行时)"  # the header under which a source gives a coupon that may have changed since

_VENDORS_COLUMNS = {"call_date", "put_date", "next_exercise_date", "term_text", "described_steps", "current_face"}
_YES = ("是", "有", "y", "yes", "true", "1")
_NO = ("否", "无", "n", "no", "false", "0")
_NO_DATE = ("0", "1899-12-30", "1899/12/30", "1900-01-00", "1900/1/0", "1899-12-30 00:00:00")  # Excel's zero
_ANY_RIGHT = f"{clauses.PUT}|{clauses.CALL}"
_USUAL_CLAUSES = "回售,调整票面利率"
_CALLED_BY_LAW = ("tier2", "tlac", "capital_perpetual")  # banks' capital may have a call, and never a put
_LATEST_FIRST_CALL_YEARS = 15  # a perpetual's "maturity" beyond this only stands for "never"


def read_options(rows: pd.DataFrame, table: Table, *, vendors_maturity: bool, coupon_day: date | None) -> list[str]:
    """Fill in our option columns, in place, and return notes.

    With ``vendors_maturity``, a perpetual's maturity date is its first call, as vendors have it. ``coupon_day`` is the
    day on which ``coupon_pct`` was the current coupon, if that is known.
    """
    if "value_date" not in rows or not (vendors_maturity or _has_vendors_cells(rows)):
        return []
    said = _clauses_said(rows, table)
    is_calculation = "date" in table.names
    perpetual = _is_perpetual(rows, said)
    notes = _flag_instalments(rows, said)
    by_term = _dates_by_term(rows)
    if is_calculation:
        # A yield to an exercise date is the same whoever holds the right, so the calculator may assume the commonest.
        untold = _has_right_ahead_without_holder(rows, said, by_term) & ~perpetual
        said = said.mask(untold, said + "," + _USUAL_CLAUSES)
        if untold.any():
            count = counted(untold.sum(), "bond")
            notes.append(message("the terms like 3+2 of {count} are taken as a put with a coupon reset", count=count))
    may_call = clauses.have(said, clauses.CALL) | perpetual | _cells(rows, "bond_type").isin(_CALLED_BY_LAW)
    may_put = clauses.have(said, clauses.PUT) & ~perpetual
    calls = _exercise_dates(rows, "call", may_call, by_term)
    puts = _exercise_dates(rows, "put", may_put, by_term)
    if vendors_maturity:
        calls = _with_calls_at_maturity(rows, calls, perpetual)
    notes += _write_schedule(rows, "call", calls) + _write_schedule(rows, "put", puts)

    resets = clauses.have(said, clauses.ISSUER_RESET) & (_cells(rows, "coupon_type") != "floating")
    _fill(rows, "coupon_reset", resets & (_cells(rows, "put_schedule") != ""), "issuer")
    if coupon_day:
        _write_current_coupon(rows, puts[puts <= pd.Timestamp(coupon_day)])
    first_calls = calls[perpetual[calls.index].to_numpy()].groupby(level=0).min()
    notes += value_to_first_call(rows, first_calls)
    if is_calculation:
        _flag_undated_calculations(rows, said, by_term)
        return notes
    return notes + _flag_undated_options(rows, said, perpetual)


def _has_vendors_cells(rows: pd.DataFrame) -> bool:
    """A file that is all in our own forms has nothing to read here."""
    if _VENDORS_COLUMNS & {*rows}:
        return True
    if "special_terms" in rows and not all(cell.isascii() for cell in rows["special_terms"].unique()):
        return True
    return "coupon_steps" in rows and not rows["coupon_steps"].str.contains("^$|^[0-9].*:").all()


def _cells(rows: pd.DataFrame, column: str) -> pd.Series:
    if column not in rows:
        return pd.Series("", rows.index, dtype="str")
    return rows[column].mask(is_missing(rows[column]), "")


def _days(rows: pd.DataFrame, column: str) -> pd.Series:
    return parse_column(_cells(rows, column), DATE)[0]


def _fill(rows: pd.DataFrame, column: str, where: pd.Series, value: str | pd.Series) -> None:
    """Only cells that are empty are filled."""
    if where.any():
        cells = _cells(rows, column)
        rows[column] = cells.mask(where & (cells == ""), value)


def _clauses_said(rows: pd.DataFrame, table: Table) -> pd.Series:
    """Each bond's clauses as one text. Two of our columns share their Chinese headers with such columns of vendors."""
    said = _cells(rows, "special_terms")
    if "special_terms" in rows and "special_terms" in table.names:
        rows["special_terms"] = map_distinct(rows["special_terms"], clauses.special_terms)
    if "coupon_steps" in rows:
        steps = _cells(rows, "coupon_steps").str.lower()
        resets = steps.isin(_YES) | steps.str.contains("调整|上调|下调")
        rows["coupon_steps"] = rows["coupon_steps"].mask(resets | steps.isin(_NO), "")
        said = said.mask(resets, said + ",调整票面利率")
    _fill(rows, "coupon_steps", _cells(rows, "described_steps") != "", _cells(rows, "described_steps"))
    if "usual_clauses" in rows:
        untold = _has_option_by_term(rows) & (said == "") & ~_cells(rows, "bond_type").isin(_CALLED_BY_LAW)
        said = said.mask(untold, rows["usual_clauses"])
    return said


def _has_option_by_term(rows: pd.DataFrame) -> pd.Series:
    return _cells(rows, "term_text").str.contains("[0-9] *[年Yy]? *[+＋]")


def _is_perpetual(rows: pd.DataFrame, said: pd.Series) -> pd.Series:
    perpetual = _cells(rows, "perpetual").str.lower().isin(_YES) | (_cells(rows, "bond_type") == "capital_perpetual")
    return perpetual | _cells(rows, "term_text").str.contains("[+＋] *[Nn]") | clauses.have(said, "永续|续期")


def _flag_instalments(rows: pd.DataFrame, said: pd.Series) -> list[str]:
    """Without its instalments, such a bond would be valued as if it repaid all at the end."""
    face_left = pd.to_numeric(_cells(rows, "current_face"), errors="coerce")
    lacking = clauses.have(said, clauses.INSTALMENTS) | ((face_left > 0) & (face_left < 100))
    lacking &= (_cells(rows, "redemptions") == "") & (_cells(rows, "expected_cash_flows") == "")
    _fill(
        rows, "fault", lacking, message("repays its principal in instalments (提前偿还), and needs them in redemptions")
    )
    if not lacking.any():
        return []
    return [message("the instalments (提前偿还) of {count} are not given", count=counted(lacking.sum(), "bond"))]


def _dates_by_term(rows: pd.DataFrame) -> pd.Series:
    """A term of 2+2+1 has exercise dates two and four years after the value date."""
    terms = _cells(rows, "term_text")[_has_option_by_term(rows)]
    months = map_distinct(terms, _exercise_months).str.split().explode().dropna().astype(float)
    return months_after(_days(rows, "value_date")[months.index], months)


def _exercise_months(term: str) -> str:
    parts = re.sub(r"\(.*\)|[\s年y]", "", dates.plain(term)).split("+")[:-1]
    if not all(re.fullmatch(r"\d{1,2}(\.\d+)?", part) for part in parts):
        return ""
    if term.strip().upper().endswith("N"):
        parts = parts[:1]
    return " ".join(str(12 * sum(map(float, parts[: count + 1]))) for count in range(len(parts)))


def _listed_dates(rows: pd.DataFrame, column: str) -> pd.Series:
    """The dates in a column, which may have several in a cell, each under the index of its row."""
    cells = _cells(rows, column)
    cells = cells[~cells.isin(("", *_NO_DATE, *_NO))]
    entries = cells.str.split("[;,，；、|]", regex=True).explode().astype("str").str.strip()
    entries = entries[entries != ""]
    days = parse_column(entries, DATE)[0]
    unreadable = pd.Series(rows.index.isin(days.index[days.isna()]), rows.index)
    _fill(
        rows, "fault", unreadable, message("has a {column} that is not a date written like 2024-08-30", column=column)
    )
    days = days.dropna()
    return due_dates(days, _days(rows, "value_date")[days.index])


def _exercise_dates(rows: pd.DataFrame, right: str, has_right: pd.Series, by_term: pd.Series) -> pd.Series:
    """A right's own dates. Where the clauses name it, the next exercise date and those of the term count too."""
    own = _listed_dates(rows, f"{right}_date")
    shared = pd.concat([_listed_dates(rows, "next_exercise_date"), by_term])
    # Vendors give only one date of a right that comes several times, so the term adds the later ones.
    first_own = own.groupby(level=0).min().reindex(shared.index).to_numpy()
    has_own = shared.index.isin(own.index)
    counts = (has_right[shared.index].to_numpy() & ~has_own) | (shared.to_numpy() > first_own)
    days = pd.concat([own, shared[counts]]).dropna()
    return days[(_cells(rows, f"{right}_schedule")[days.index] == "").to_numpy()]


def _with_calls_at_maturity(rows: pd.DataFrame, calls: pd.Series, perpetual: pd.Series) -> pd.Series:
    """The maturity date that a vendor gives a perpetual is its next call, and replaces any earlier one."""
    undated = perpetual & (_cells(rows, "call_schedule") == "")
    if not undated.any():
        return calls
    maturities = _days(rows, "maturity_date")[undated]
    years = (maturities - _days(rows, "value_date")[undated]).dt.days / 365.25
    next_calls = maturities[years <= _LATEST_FIRST_CALL_YEARS]
    listed = _listed_dates(rows, "call_date")
    next_calls = next_calls[~next_calls.index.isin(listed.index)]
    return pd.concat([calls[~calls.index.isin(next_calls.index)], next_calls])


def _write_schedule(rows: pd.DataFrame, right: str, days: pd.Series) -> list[str]:
    if days.empty:
        return []
    prices = _cells(rows, f"{right}_price").replace(["", "0"], "100")
    schedules = join_schedules(days, prices[days.index], rows.index)
    _fill(rows, f"{right}_schedule", schedules != "", schedules)
    return [
        message(
            "the {right}s of {count} are read from the dates, clauses or terms",
            right=right,
            count=counted(days.index.nunique(), "bond"),
        )
    ]


def _write_current_coupon(rows: pd.DataFrame, past_puts: pd.Series) -> None:
    """The current coupon is the one that the last reset set."""
    last_resets = past_puts.groupby(level=0).max()
    coupons = _cells(rows, "coupon_pct").str.removesuffix("%")
    steps = join_schedules(last_resets, coupons[last_resets.index], rows.index)
    _fill(rows, "coupon_steps", (steps != "") & (coupons != "") & (_cells(rows, "coupon_reset") == "issuer"), steps)


def date_first_coupons(rows: pd.DataFrame) -> None:
    """Make floaters' coupons at issue those of their first periods, in place. They tell nothing of today's."""
    floats = _cells(rows, "coupon_type").isin(["floating", COUPON_TYPES["floating"]])
    floats &= (_cells(rows, "coupon_pct") != "") & (_cells(rows, "expected_cash_flows") == "")
    if not floats.any():
        return
    coupons = rows["coupon_pct"].str.removesuffix("%")
    starts = _days(rows, "value_date")[floats].dropna()
    steps = join_schedules(starts, coupons[starts.index], rows.index)
    _fill(rows, "coupon_steps", steps != "", steps)
    rows["coupon_pct"] = rows["coupon_pct"].mask(floats, "")


def value_to_first_call(rows: pd.DataFrame, first_calls: pd.Series) -> list[str]:
    """Mark bonds as perpetual, in place. Those whose reset is not given end at their first call, as the market has it.

    Left to run on at its first coupon, a perpetual would be a 50-year bond whenever yields had risen.
    """
    if first_calls.empty:
        return []
    perpetual = pd.Series(rows.index.isin(first_calls.index), rows.index)
    rows["perpetual"] = _cells(rows, "perpetual").mask(perpetual, "true")
    rows["maturity_date"] = _cells(rows, "maturity_date").mask(perpetual, "")
    unknown = perpetual & (_cells(rows, "coupon_reset") == "") & (_cells(rows, "exercise_date") == "")
    if not unknown.any():
        return []
    _fill(rows, "exercise_date", unknown, first_calls.dt.strftime("%Y-%m-%d").reindex(rows.index))
    _fill(rows, "exercise_result", unknown, "exercised")
    return [
        message("valued to the next call, since no reset is given: {count}", count=counted(unknown.sum(), "perpetual"))
    ]


def _is_undated(rows: pd.DataFrame) -> pd.Series:
    return (_cells(rows, "call_schedule") == "") & (_cells(rows, "put_schedule") == "")


def _lacks_its_dates(rows: pd.DataFrame, said: pd.Series) -> pd.Series:
    """Find the bonds that are known to have an option, and have no schedule."""
    optional = _has_option_by_term(rows) | clauses.have(said, _ANY_RIGHT)
    optional |= ~_cells(rows, "next_exercise_date").isin(("", *_NO_DATE, *_NO))
    return optional & _is_undated(rows) & ~_cells(rows, "has_option").str.lower().isin(_NO)


def _basis(rows: pd.DataFrame) -> pd.Series:
    return _cells(rows, "basis").replace({chinese: word for word, chinese in YIELD_BASES.items()})


def _last_exercise_days(rows: pd.DataFrame, by_term: pd.Series) -> pd.Series:
    days = pd.concat([_listed_dates(rows, "next_exercise_date"), by_term])
    return days.groupby(level=0).max().reindex(rows.index)


def _has_right_ahead_without_holder(rows: pd.DataFrame, said: pd.Series, by_term: pd.Series) -> pd.Series:
    has_holder = clauses.have(said, _ANY_RIGHT) | _cells(rows, "bond_type").isin(_CALLED_BY_LAW)
    for column in ("call_date", "put_date"):
        has_holder |= rows.index.isin(_listed_dates(rows, column).index)
    is_ahead = _last_exercise_days(rows, by_term) > _days(rows, "date")
    return _lacks_its_dates(rows, said) & is_ahead & ~has_holder & (_basis(rows) != "maturity")


def _flag_undated_calculations(rows: pd.DataFrame, said: pd.Series, by_term: pd.Series) -> None:
    """An option needs no dates once they have passed, or where the figures are said or shown to run to maturity."""
    lacking = _lacks_its_dates(rows, said)
    has_passed = _last_exercise_days(rows, by_term) <= _days(rows, "date")
    has_plain_term = ~lacking & _is_undated(rows) & (_cells(rows, "term_text") != "")
    _fill(rows, "has_option", has_plain_term | (lacking & has_passed), "false")
    has_price = (_cells(rows, "clean_price") != "") | (_cells(rows, "dirty_price") != "")
    is_shown = has_price & (_cells(rows, "yield_pct") != "") & (_basis(rows) == "")
    _fill(rows, "has_option", lacking & ~is_shown & (_basis(rows) != "maturity"), "true")


def _flag_undated_options(rows: pd.DataFrame, said: pd.Series, perpetual: pd.Series) -> list[str]:
    """A bond that is known to have an option must not pass as a plain one."""
    lacking = _lacks_its_dates(rows, said)
    if not lacking.any():
        return []
    _fill(rows, "has_option", lacking | (perpetual & _is_undated(rows)), "true")
    return [
        message(
            "the options of {count} have no dates or no holder; export 特殊条款, 回售日 and 赎回日, or if each term "
            "such as 3+2 means a put and a reset, add --set usual_clauses=回售,调整票面利率",
            count=counted(lacking.sum(), "bond"),
        )
    ]
