"""Terms that vendors give in words, or leave to be told from other columns."""

import re

import pandas as pd

from valuation_core.feeds.dates import plain, year_first
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.values import is_missing
from valuation_core.feeds.vendors import series
from valuation_core.feeds.vendors.vocabulary import key, vendors
from valuation_core.feeds.vendors.wide import tenor_column
from valuation_core.feeds.wording import counted
from valuation_core.runtime.frames import map_distinct
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Table

_STEP = re.compile(r"(\d{8})-\d{0,8},[^:]+:([\d.]+)%([+\-][^;]+)?")
_PAYS = {"zero": "按面值|贴现|零息|discount|zero|atpar|facevalue", "bullet": "一次还本付息|利随本清|bullet|lumpsum"}
_SUFFIXES = {"IB": "interbank", "SH": "sse", "SZ": "szse", "BJ": "bse"}
_SAME_WORDS = {"issuer_rating": "rating", "pool_rating": "rating", "implied_rating": "rating"}
_BANK_CAPITAL = "商业银行次级债券"
_YES = ("是", "true", "yes", "y", "1")


def translate(rows: pd.DataFrame, table: Table, reading: Reading) -> list[str]:
    """Put the vendors' words into ours, in place. Returns notes on what was told from what."""
    notes = _from_codes(rows, table)
    if "currency" in rows and "market" in table.names:
        _from_offshore_yuan(rows)
    if "offering" in table.names:
        _from_type_and_flags(rows)
        if "bond_type" in rows and _BANK_CAPITAL not in reading.words.get("bond_type", {}):
            _tell_bank_capital_apart(rows)
    if "coupon_type" in table.names:
        notes += _from_coupon_text(rows) + _from_payment_text(rows) + _from_maturity_words(rows)
    for name in table.names:
        if name in rows:
            _translate_words(rows, name, reading)
    if "coupon_type" in rows and "coupon_pct" in rows:
        _tell_zero_from_bullet(rows)
    tenor = tenor_column(table)
    if tenor and tenor in rows:
        worded = rows[tenor].str.contains("[年月周天夜]" if tenor == "tenor" else "[年月周天夜yYmMwWdD]")
        rows.loc[worded, tenor] = map_distinct(rows[tenor][worded], lambda cell: series.read_tenor(cell, tenor) or cell)
    if "benchmark" in rows:
        _from_benchmark_names(rows, table)
    if "curve_name" in rows:
        _from_curve_names(rows)
    return notes


def _word_key(word: str) -> str:
    """The minus of a rating counts, although other hyphens do not."""
    return key(word) + ("-" if plain(word).endswith("-") else "")


def _translate_words(rows: pd.DataFrame, name: str, reading: Reading) -> None:
    theirs = vendors()["words"].get(_SAME_WORDS.get(name, name), {})
    known = {_word_key(str(word)): str(ours) for ours, words in theirs.items() for word in words}
    known |= {_word_key(word): ours for word, ours in reading.words.get(name, {}).items()}
    if known:
        rows[name] = map_distinct(rows[name], lambda word: known.get(_word_key(word), str(word)))


def _from_benchmark_names(rows: pd.DataFrame, table: Table) -> None:
    """A swap's code, such as FR007S1Y.IR, has its tenor too."""
    is_swap = "tenor" in table.names

    def tenor(cell: str) -> str:
        return series.tenor_inside(series.split_benchmark(cell)[1], "tenor") or ""

    def benchmark(cell: str) -> str:
        name, rest = series.split_benchmark(cell)
        is_other = name is None or series.is_derived(rest) or (tenor(cell) and not is_swap)
        return name if name and not is_other else plain(cell).upper()

    if is_swap and "tenor" not in rows:
        tenors = map_distinct(rows["benchmark"], tenor)
        if (tenors != "").any():
            rows["tenor"] = tenors
    names = rows["benchmark"].mask(is_missing(rows["benchmark"]), "")
    if "frequency" in rows:
        # A floater on plain HIBOR follows the one for the length of its coupon period.
        months = rows["frequency"].map({"12": "1M", "4": "3M", "2": "6M"}).astype("str")
        is_family = names.str.upper().eq("HIBOR") & months.notna()
        names = names.mask(is_family, names + months)
    rows["benchmark"] = map_distinct(names, benchmark)


def _from_curve_names(rows: pd.DataFrame) -> None:
    """A name that is not known stands as the code, so that it is reported."""
    names = rows["curve_name"]
    told = {
        "curve_code": map_distinct(names, lambda name: series.read_curve_name(name).get("curve_code", str(name))),
        "curve_type": map_distinct(names, lambda name: series.read_curve_name(name).get("curve_type", "")),
    }
    for column, cells in told.items():
        if (cells != "").any():
            rows[column] = rows[column].mask(rows[column] == "", cells) if column in rows else cells


def _from_codes(rows: pd.DataFrame, table: Table) -> list[str]:
    if "bond_code" not in rows:
        return []
    # This is how Excel is made to keep leading zeros.
    rows["bond_code"] = rows["bond_code"].str.replace(r'^="(.*)"$', r"\1", regex=True)
    if "market" in table.names and "market" not in rows:
        market = rows["bond_code"].str.extract(r"\.(\w\w)$")[0].str.upper().map(_SUFFIXES).astype("str")
        if market.notna().any():
            rows["market"] = market.fillna("")
            return [message("market is told from the ending of each code")]
    return []


def _from_offshore_yuan(rows: pd.DataFrame) -> None:
    """CNH is read as CNY, so what it says of the market is kept."""
    is_offshore = rows["currency"].isin(["CNH", "cnh", "离岸人民币"])
    if is_offshore.any():
        markets = rows.get("market", pd.Series("", rows.index, dtype="str"))
        rows["market"] = markets.mask(is_offshore & (markets == ""), "offshore")
        rows["currency"] = rows["currency"].mask(is_offshore, "CNY")


def _from_type_and_flags(rows: pd.DataFrame) -> None:
    if "bond_type" in rows and (rows["bond_type"] == "私募债").any():
        offerings = rows.get("offering", pd.Series("", rows.index, dtype="str"))
        rows["offering"] = offerings.mask(rows["bond_type"] == "私募债", "private")
    if "is_lgfv" in rows:
        others = rows.get("issuer_type", pd.Series("", rows.index, dtype="str"))
        rows["issuer_type"] = others.mask(rows["is_lgfv"].str.lower().isin(_YES), "lgfv")


def _tell_bank_capital_apart(rows: pd.DataFrame) -> None:
    """Wind has one type for banks' tier-2, perpetual and TLAC bonds. Their names and terms tell which each is."""
    is_capital = rows["bond_type"] == _BANK_CAPITAL
    if not is_capital.any() or not {"bond_name", "term_text"} & {*rows}:
        return
    said = rows.get("bond_name", "") + " " + rows.get("term_text", "")
    rows.loc[is_capital, "bond_type"] = "tier2"
    rows.loc[is_capital & said.str.contains("TLAC"), "bond_type"] = "tlac"
    rows.loc[is_capital & said.str.contains("永续|无固定期限|[+] *N"), "bond_type"] = "capital_perpetual"


def _from_coupon_text(rows: pd.DataFrame) -> list[str]:
    """Such as ``20190110-20220109,票面利率:5.60%;20220110-20240109,票面利率:3.95%``."""
    if "coupon_text" not in rows:
        return []
    first = map_distinct(rows["coupon_text"], lambda text: _described_coupons(text)[0])
    later = map_distinct(rows["coupon_text"], lambda text: _described_coupons(text)[1])
    rows["coupon_pct"] = first.where(first != "", rows.get("coupon_pct", rows["coupon_text"]))
    if (later != "").any():
        rows["described_steps"] = later
    count = (first != "").sum()
    return (
        [message("the coupons of {count} are read from their descriptions", count=counted(count, "bond"))]
        if count
        else []
    )


def _described_coupons(text: str) -> tuple[str, str]:
    """The first coupon, and the schedule of the later ones that are set. Both are empty if it is no such list."""
    steps = [_STEP.fullmatch(part) for part in "".join(plain(text).split()).strip(";").split(";")]
    fixed = [step for step in steps if step and not step[3]]
    if not all(steps) or not fixed or fixed[0] is not steps[0]:
        return "", ""
    return fixed[0][2], ";".join(f"{year_first(step[1])}:{step[2]}" for step in fixed[1:])


def _from_payment_text(rows: pd.DataFrame) -> list[str]:
    """Vendors call every rate that does not float fixed, and say elsewhere when it is paid."""
    notes = []
    for name in (name for name in ("payment_text", "frequency") if name in rows):
        for kind, words in _PAYS.items():
            found = map_distinct(rows[name], key).str.contains(words)
            if name == "frequency" and kind == "bullet" and "coupon_type" in rows:
                at_maturity = rows[name].isin(["到期", "到期付息", "一次性"])
                found |= at_maturity & ~rows["coupon_type"].str.contains(_PAYS["zero"], case=False)
            if "coupon_type" in rows and found.any():
                rows.loc[found & ~rows["coupon_type"].str.contains("浮动|float", case=False), "coupon_type"] = kind
                rows.loc[found, name] = ""
                notes.append(
                    message(
                        "read as {kind}, by the way of paying: {count}", kind=kind, count=counted(found.sum(), "bond")
                    )
                )
    return notes


def _from_maturity_words(rows: pd.DataFrame) -> list[str]:
    """A word for "no maturity", or a database's last date, makes a perpetual unless the row says that it is none."""
    if "maturity_date" not in rows:
        return []
    undated = rows["maturity_date"].str.strip().str.fullmatch(vendors()["no_maturity"], case=False)
    if not undated.any():
        return []
    said = rows.get("perpetual", pd.Series("", rows.index, dtype="str"))
    undated &= is_missing(said) | said.str.lower().isin(_YES)
    rows["perpetual"] = said.mask(undated, "true")
    rows["maturity_date"] = rows["maturity_date"].mask(undated, "")
    return (
        [message("read as perpetual, by the maturity date: {count}", count=counted(undated.sum(), "bond"))]
        if undated.any()
        else []
    )


def _tell_zero_from_bullet(rows: pd.DataFrame) -> None:
    """In China's usage, a 零息 bond is often one that is issued at par and pays its interest at the end."""
    if "issue_price" not in rows:
        return
    is_zero = rows["coupon_type"] == "zero"
    if is_zero.any():
        at_par = rows["issue_price"].str.fullmatch(r"100(\.0*)?")
        has_coupon = ~is_missing(rows["coupon_pct"]) & ~rows["coupon_pct"].str.fullmatch(r"[0.]+%?")
        rows.loc[is_zero & at_par & has_coupon, "coupon_type"] = "bullet"
