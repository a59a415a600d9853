"""Calls, puts, resets and their results, from Wind's tables of special clauses (特殊条款) and of their exercise."""

import numpy as np
import pandas as pd

from valuation_core.feeds.vendors import clauses as words
from valuation_core.feeds.vendors.options import value_to_first_call
from valuation_core.feeds.vendors.schedules import due_dates, join_schedules, months_after, months_between
from valuation_core.sources.wind.queries import WindDatabase, days, numbers

_CLAUSES = "bond_code clause exercise_date price term_text lowest_change highest_change wording"
_STEP_UP = r"(\d{2,3})\s*(?:个\s*)?(?:基点|[Bb][Pp])"
_LARGEST_CHANGE_PCT = 10  # a limit of a reset that is larger than this is in basis points, and not in per cent
_FIXING_DAYS = 5  # a perpetual's first benchmark is the mean of this many days' yields before it is issued
_MOST_RESETS = 40


def add_options(bonds: pd.DataFrame, database: WindDatabase) -> tuple[pd.Series, list[str]]:
    """Fill in the option columns, in place. Returns each bond's reset dates, and notes."""
    clauses = database.ask("clauses", _CLAUSES)
    clauses = clauses[clauses["bond_code"].isin(bonds.index)].set_index("bond_code")
    clauses["day"] = due_dates(days(clauses["exercise_date"]), days(bonds["value_date"])[clauses.index])
    clauses["price"] = clauses["price"].replace(["", "0"], "100")
    names = clauses["clause"].reset_index().drop_duplicates().sort_values("clause")
    bonds["special_terms"] = (names["clause"] + ";").groupby(names["bond_code"]).sum().reindex(bonds.index)
    bonds["special_terms"] = bonds["special_terms"].fillna("none")
    terms = clauses["term_text"][clauses["term_text"] != ""].groupby(level=0).first().reindex(bonds.index).fillna("")
    bonds["term_text"] = terms
    perpetual = terms.str.contains("[+] *N") | bonds["bond_name"].str.contains("永续")
    perpetual |= words.have(bonds["special_terms"], "永续|续期")

    maturities = days(bonds["maturity_date"])
    in_life = ~(clauses["day"] >= maturities[clauses.index].to_numpy()) & ~perpetual[clauses.index].to_numpy()
    calls = clauses[words.have(clauses["clause"], words.CALL) & in_life]
    puts = clauses[words.have(clauses["clause"], words.PUT) & in_life]
    bonds["call_schedule"] = join_schedules(calls["day"], calls["price"], bonds.index)
    bonds["put_schedule"] = join_schedules(puts["day"], puts["price"], bonds.index)
    _add_reset_limits(bonds, clauses[words.have(clauses["clause"], words.ISSUER_RESET)])
    call_dates, notes = _add_perpetuals(bonds, clauses, perpetual, database)
    _add_results(bonds, pd.concat([calls["day"], puts["day"], call_dates]), database)
    _drop_spent_options(bonds, clauses[~in_life & ~perpetual[clauses.index].to_numpy()].index)
    return pd.concat([puts["day"], call_dates]).dropna(), notes


def _add_reset_limits(bonds: pd.DataFrame, resets: pd.DataFrame) -> None:
    resets = resets[~resets.index.duplicated(keep="last")]
    resets = resets[(bonds["put_schedule"] != "")[resets.index]]
    lowest = _in_basis_points(numbers(resets["lowest_change"]))
    only_upwards = resets["wording"].str.contains("上调") & ~resets["wording"].str.contains("下调|调低|调减")
    lowest = lowest.mask(lowest.isna() & only_upwards, 0)
    bonds["reset_down_bp"] = lowest.clip(upper=0).abs().reindex(bonds.index)
    bonds["reset_up_bp"] = _in_basis_points(numbers(resets["highest_change"])).clip(lower=0).reindex(bonds.index)


def _in_basis_points(changes: pd.Series) -> pd.Series:
    return changes.mask(changes.abs() <= _LARGEST_CHANGE_PCT, 100 * changes).round(6)


def _add_perpetuals(
    bonds: pd.DataFrame, clauses: pd.DataFrame, perpetual: pd.Series, database: WindDatabase
) -> tuple[pd.Series, list[str]]:
    """Wind's maturity date of a perpetual is its next call. Returns the call dates, and notes."""
    codes = bonds.index[perpetual]
    value_dates = days(bonds["value_date"])[codes]
    next_calls = due_dates(days(bonds["maturity_date"])[codes], value_dates)
    rights = clauses[words.have(clauses["clause"], f"{words.CALL}|{words.PERPETUAL}")]
    first_calls = rights["day"].groupby(level=0).min().reindex(codes).fillna(next_calls).dropna()
    codes = first_calls.index
    months = pd.Series(months_between(value_dates[codes], first_calls), codes)
    margins = _reset_margins(bonds.loc[codes], months, clauses, database)
    resets = margins.dropna().index
    next_calls = next_calls[codes].fillna(first_calls)
    listed = first_calls.where(margins.notna(), next_calls)

    schedules = join_schedules(listed, pd.Series("100", codes, dtype="str"), bonds.index)
    bonds["call_schedule"] = bonds["call_schedule"].mask(schedules != "", schedules)
    bonds["call_every_months"] = months[resets].reindex(bonds.index)
    bonds["reset_margin_bp"] = margins.reindex(bonds.index)
    bonds["coupon_reset"] = pd.Series("benchmark", resets, dtype="str").reindex(bonds.index).fillna("")
    bonds["perpetual"] = perpetual.map({True: "true", False: ""}).astype("str")
    notes = value_to_first_call(bonds, listed)
    repeated = resets.repeat(_MOST_RESETS)
    counts = np.tile(np.arange(_MOST_RESETS), len(resets))
    return months_after(first_calls[repeated], counts * months[repeated].to_numpy()), notes


def _reset_margins(
    perpetuals: pd.DataFrame, months: pd.Series, clauses: pd.DataFrame, database: WindDatabase
) -> pd.Series:
    """The first coupon less the treasury yield of its term at issue (初始利差), plus the step-up in the clauses."""
    margins = pd.Series(np.nan, perpetuals.index)
    if perpetuals.empty:
        return margins
    issued = days(perpetuals["value_date"])
    first_issue = f"{issued.min() - pd.Timedelta(days=31):%Y%m%d}"
    yields = database.ask("treasury_yields", "known_date tenor_years rate_pct", first_issue=first_issue)
    for tenor_years, curve in yields.groupby(numbers(yields["tenor_years"])):
        rates = pd.Series(numbers(curve["rate_pct"]).to_numpy(), days(curve["known_date"])).sort_index()
        means = rates[~rates.index.duplicated()].rolling(_FIXING_DAYS).mean()
        own = issued[months == 12 * tenor_years]
        eves = pd.DatetimeIndex(own - pd.Timedelta(days=1))
        benchmarks = means.reindex(eves, method="ffill", tolerance=pd.Timedelta(days=15)).to_numpy()
        margins[own.index] = 100 * (numbers(perpetuals["coupon_pct"])[own.index] - benchmarks)
    step_ups = numbers(clauses["wording"].str.extract(_STEP_UP)[0]).groupby(level=0).max().reindex(perpetuals.index)
    # Banks' and insurers' capital may have no step-up. Any other perpetual has one, and is left out if it is not found.
    is_capital = perpetuals["bond_type"].str.contains("银行|保险")
    return (margins + step_ups.mask(is_capital, 0)).round().where(perpetuals["coupon_type"] == "fixed")


def _add_results(bonds: pd.DataFrame, rights: pd.Series, database: WindDatabase) -> None:
    """The last result that is announced. A call that does not say what is left leaves nothing."""
    results = pd.concat([database.ask(name, "bond_code exercise_date left_yi") for name in ("puts", "calls")])
    results = results[results["bond_code"].isin(bonds.index)].set_index("bond_code")
    results["day"] = due_dates(days(results["exercise_date"]), days(bonds["value_date"])[results.index])
    results["ends"] = ~(numbers(results["left_yi"]) > 0).to_numpy()
    on_a_right = pd.MultiIndex.from_arrays([results.index, results["day"]]).isin(
        pd.MultiIndex.from_arrays([rights.index, rights])
    )
    # An early repayment on some other day is kept, so that the bond is set aside and not valued to its maturity.
    is_early = ~(results["day"] >= days(bonds["maturity_date"])[results.index].to_numpy())
    results = results[on_a_right | (results["ends"] & is_early)].dropna(subset="day").sort_values(["day", "ends"])
    results = results[~results.index.duplicated(keep="last")]
    announced = {
        "exercise_date": results["day"].dt.strftime("%Y-%m-%d"),
        "exercise_result": results["ends"].map({True: "exercised", False: "lapsed"}),
    }
    for column, cells in announced.items():
        bonds[column] = cells.astype("str").reindex(bonds.index).fillna(bonds.get(column, ""))
    bonds["has_option"] = pd.Series("true", results.index, dtype="str").reindex(bonds.index).fillna("")


def _drop_spent_options(bonds: pd.DataFrame, ended: pd.Index) -> None:
    """Once a bond is to be repaid early, Wind moves its maturity to that day. It is then a plain bond."""
    is_plain = bonds.index.isin(ended) & (bonds["call_schedule"] == "") & (bonds["put_schedule"] == "")
    bonds.loc[is_plain, ["term_text", "has_option"]] = ["", "false"]
