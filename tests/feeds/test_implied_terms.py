"""A row's other fields fill what is certain, and set the bond aside where they show only that something is missing."""

import pandas as pd
import pytest

from tests.support import bond
from valuation_core import calculate
from valuation_core.conventions.problems import list_problems
from valuation_core.feeds.frames import frame_cells
from valuation_core.feeds.implied_terms import gap_faults, with_implied_terms
from valuation_core.feeds.values import parse_cells
from valuation_core.schema.feeds import BONDS


def gap_problems(bonds):
    return list_problems(bonds.index, gap_faults(bonds))


def read(*rows):
    cells = frame_cells(pd.DataFrame(rows), "bonds", BONDS).rows
    bonds, unreadable = parse_cells(cells, BONDS)
    assert unreadable.empty
    return with_implied_terms(bonds, cells)


@pytest.mark.parametrize(
    ("terms", "column", "value"),
    [
        ({"guarantor": "中债信用增进投资股份有限公司"}, "guaranteed", True),
        ({"guarantor": "a failed parent", "guaranteed": "否"}, "guaranteed", False),
        ({"guarantor": "issuer of M"}, "guaranteed", False),
        ({"guarantor": "无"}, "guaranteed", False),
        ({"bond_type": "ppn"}, "offering", "private"),
        ({"bond_type": "other", "bond_name": "24样例PPN001"}, "offering", "private"),
        ({"bond_type": "tier2", "subordinated": "否"}, "subordinated", True),
        ({"bond_type": "tlac"}, "subordinated", False),
        ({"bond_type": "financial", "bond_name": "24样例人寿资本补充债01"}, "subordinated", True),
        ({"bond_type": "abs", "bond_name": "24样例1次级"}, "subordinated", False),
        ({"bond_type": "tier2", "issuer": "样例银行股份有限公司"}, "issuer_type", "commercial_bank"),
        ({"bond_type": "tier2", "issuer": "国家开发银行"}, "issuer_type", "corporate"),
        ({"bond_type": "tier2", "maturity_date": "2034-01-15"}, "has_option", True),
        ({"bond_type": "tier2", "maturity_date": "2034-01-15", "has_option": "否"}, "has_option", False),
        ({"bond_type": "tier2", "maturity_date": "2029-01-15"}, "has_option", False),
        ({"coupon_type": "累进利率"}, "has_option", True),
        ({"coupon_type": "累进利率", "coupon_steps": "2026-01-15:3"}, "has_option", False),
        ({"coupon_type": "累进利率", "put_schedule": "2026-01-15:100"}, "coupon_reset", "issuer"),
        ({"coupon_type": "Progressive Interest Rate"}, "coupon_type", "fixed"),
        ({"bond_type": "私募债", "offering": ""}, "offering", "private"),
        ({"bond_name": "24样例可续期债01"}, "has_option", True),
        ({"exercise_date": "2026-01-15", "exercise_result": "exercised"}, "has_option", True),
        ({"put_schedule": "2026-01-15:100", "reset_up_bp": 100}, "coupon_reset", "issuer"),
    ],
)
def test_what_is_certain_is_filled_in(terms, column, value):
    assert read(bond("M", **terms))[column].item() == value


@pytest.mark.parametrize(
    ("terms", "columns"),
    [
        ({"bond_name": "PR中山交"}, ["redemptions"]),
        ({"bond_name": "PR中山交", "redemptions": "2025-01-15:20"}, []),
        ({"bond_name": "PRC 2.5 01/27"}, []),
        ({"rating": "D"}, ["default_date"]),
        ({"rating": "D", "default_date": "2024-06-03"}, []),
        ({"issuer_rating": "RD"}, ["default_date"]),
        ({"issuer_rating": "RD", "guarantor": "a sound bank"}, []),
        ({"bond_name": "H24样例1", "market": "sse"}, ["default_date"]),
        ({"bond_name": "H24样例1", "market": "sse", "credit_event_date": "2024-06-03"}, []),
        ({"bond_name": "样例转债", "bond_type": "corporate"}, ["bond_type"]),
        ({"bond_name": "24样例ABN001优先"}, ["bond_type"]),
    ],
)
def test_what_is_missing_is_named(terms, columns):
    assert gap_problems(read(bond("M", **terms)))["column"].tolist() == columns


def test_the_other_bonds_of_an_issuer_wait_for_the_date_of_its_default():
    rows = [bond("M1", rating="D"), bond("M2", issuer="issuer of M1", rating="AA"), bond("M3", rating="AA")]
    assert gap_problems(read(*rows)).index.tolist() == [0, 1]


def test_a_face_below_100_needs_its_instalments():
    rows = pd.DataFrame([bond("M1", 最新面值=40), bond("M2", 最新面值=100)])
    assert frame_cells(rows, "bonds", BONDS).rows["fault"].str.contains("redemptions").tolist() == [True, False]


FIVE_AND_FIVE = {
    "coupon_type": "fixed",
    "coupon_pct": 4.45,
    "frequency": 1,
    "value_date": "2017-11-22",
    "maturity_date": "2027-11-22",
    "date": "2021-04-26",
}


@pytest.mark.parametrize(
    "row",
    [
        {"特殊条款": "回售,调整票面利率", "clean_price": 103},
        {"bond_name": "17某银行二级01", "clean_price": 103},
        {"coupon_type": "累进利率", "clean_price": 103},
        {"行权收益率": 2.4},
        {"bond_type": "tier2", "clean_price": 103},
        {"coupon_type": "累进利率", "yield_pct": 2.4},
    ],
)
def test_the_calculator_does_not_run_to_maturity_where_the_bond_may_end_before(row):
    result = calculate(pd.DataFrame([FIVE_AND_FIVE | row])).iloc[0]
    assert pd.isna(result["clean_price"])
    assert "call_schedule" in result["error"]


YEARS_TO_EXERCISE = (209 / 365, 1 + 209 / 365)
CLEAN_TO_EXERCISE = 4.45 / 1.024 ** YEARS_TO_EXERCISE[0] + 104.45 / 1.024 ** YEARS_TO_EXERCISE[1] - 4.45 * 156 / 365


@pytest.mark.parametrize("level", [{"clean_price": CLEAN_TO_EXERCISE}, {"yield_pct": 2.4}, {"行权收益率": 2.4}])
@pytest.mark.parametrize(
    "row",
    [
        {"特殊期限": "5+5"},
        {"特殊期限": "5+5", "特殊条款": "回售,调整票面利率"},
        {"特殊期限": "5+5", "coupon_type": "累进利率"},
        {"特殊期限": "5+5", "bond_type": "tier2"},
        {"下一行权日": "2022-11-22"},
    ],
)
def test_the_calculator_runs_to_the_exercise_date_that_a_term_gives(row, level):
    result = calculate(pd.DataFrame([FIVE_AND_FIVE | row | level])).iloc[0]
    assert result["basis"] == "exercise"
    assert result[["yield_pct", "clean_price"]].tolist() == pytest.approx([2.4, CLEAN_TO_EXERCISE])


def test_once_a_term_s_exercise_date_has_passed_only_a_reset_coupon_is_asked_for():
    later = FIVE_AND_FIVE | {"特殊期限": "5+5", "date": "2023-11-22", "clean_price": 100}
    rows = pd.DataFrame([later, later | {"特殊条款": "回售,调整票面利率"}])
    result = calculate(rows, strike="same-day")
    assert result["yield_pct"][0] == pytest.approx(4.45)
    assert "coupon_steps" in result["error"][1]


@pytest.mark.parametrize(
    "row",
    [
        {"特殊期限": "5+5", "到期收益率": 2.4},
        {"特殊期限": "10", "行权收益率": 2.4},
        {"bond_type": "tier2", "yield_pct": 2.4, "basis": "maturity"},
    ],
)
def test_a_yield_that_can_only_run_to_maturity_needs_no_call(row):
    years = [209 / 365 + n for n in range(7)]
    dirty = sum(4.45 / 1.024**t for t in years) + 100 / 1.024 ** years[-1]
    assert calculate(pd.DataFrame([FIVE_AND_FIVE | row]))["dirty_price_eod"].item() == pytest.approx(dirty)


def test_the_calculator_tells_the_basis_from_a_price_beside_a_yield_and_needs_instalments():
    priced = FIVE_AND_FIVE | {"call_schedule": "2022-11-22:100", "clean_price": 103}
    alone = calculate(pd.DataFrame([priced])).iloc[0]
    pairs = [priced | {"yield_pct": round(alone[f"{basis}_yield_pct"], 4)} for basis in ("exercise", "maturity")]
    result = calculate(pd.DataFrame([*pairs, priced | {"bond_name": "PR样例债"}]))
    assert result["basis"].tolist()[:2] == ["exercise", "maturity"]
    assert "redemptions" in result["error"].iloc[2]
