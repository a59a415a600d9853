"""The preset for Wind's database, on PostgreSQL."""

import pytest
import sqlalchemy as sa

from tests.sources.wind_tables import made_up_market
from tests.support import DAYS, fair
from valuation_core.errors import BondvalError, InputError

PRESET = {"kind": "sql", "connection": "wind", "preset": "wind", "table_prefix": "wind."}


@pytest.fixture(scope="module")
def wind_url(postgres):
    made_up_market().create(postgres.replace("postgres://", "postgresql+psycopg://"), "wind")
    return postgres


@pytest.fixture(autouse=True)
def connection(wind_url, monkeypatch):
    monkeypatch.setenv("BONDVAL_CONN_WIND", wind_url)


EXPECTED = {
    "AMORT.IB": {
        "bond_type": "enterprise",
        "redemptions": "2023-06-19:25;2024-06-19:25;2025-06-19:25",
        "outstanding": "750000000",
        "rating": "AA+",
        "issuer_rating": "AA",
        "issuer": "新城投",
        "issuer_type": "lgfv",
        "ownership": "local_soe",
        "tags": "green",
        "region": "浙江省温州市",
        "secured": "false",
        "accrual_rule": "",
        "primary_code": "",
        "special_terms": "none",
    },
    "AMORT.SH": {"primary_code": "AMORT.IB", "outstanding": "0", "issuer": "新城投"},
    "NCD.IB": {"coupon_type": "zero", "coupon_pct": "", "issue_price": "97.75", "region": "上海"},
    "CP.IB": {"coupon_type": "bullet", "coupon_pct": "3", "frequency": "", "secured": "true"},
    "MEAN.IB": {"benchmark": "SHIBOR3M", "fixing_days": "5", "accrual_rule": "actual_actual"},
    "FLOAT.IB": {"benchmark": "LPR1Y", "margin_bp": "-110", "frequency": "4", "coupon_steps": "2024-01-10:2.35"},
    "ABS.IB": {"expected_cash_flows": "2024-01-26:1.5:40;2025-01-26:1.8:60", "redemptions": "", "coupon_steps": ""},
    "CB.SH": {
        "share_code": "600001.SH",
        "redemptions": "2025-06-15:108.0",
        "conversion_from": "20221221",
        "call_trigger_pct": "130",
        "call_days": "20",
        "put_from": "20230615",
        "reset_trigger_pct": "90",
        "reset_days": "10",
        "reset_window": "20",
    },
    "EB.SH": {"share_code": "600003.SH"},
    "CALLED.SH": {"put_days": "30", "put_from": ""},
    "BAD.IB": {"default_date": "2022-03-01"},
    "PUT.SH": {
        "put_schedule": "2025-01-08:100",
        "coupon_reset": "issuer",
        "reset_down_bp": "50",
        "reset_up_bp": "100",
        "offering": "private",
        "coupon_steps": "",
    },
    "RESET.IB": {
        "put_schedule": "2023-01-08:100;2025-01-08:100",
        "coupon_steps": "2023-01-08:3",
        "reset_down_bp": "0",
        "exercise_date": "2023-01-08",
        "exercise_result": "lapsed",
    },
    "TIER2.IB": {
        "bond_type": "tier2",
        "call_schedule": "2024-03-20:100",
        "exercise_result": "exercised",
        "special_terms": "write_down",
        "subordinated": "true",
    },
    "MOVED.IB": {"put_schedule": "", "has_option": "false", "exercise_date": ""},
    "PERP.IB": {
        "maturity_date": "",
        "call_schedule": "2025-06-15:100",
        "call_every_months": "36",
        "coupon_reset": "benchmark",
        "reset_margin_bp": "410",  # 3.5% less the mean of 2.4%, plus the step-up
        "coupon_steps": "",
        "exercise_date": "",
        "special_terms": "deferral",
    },
    "NOCURVE.IB": {"coupon_reset": "", "call_schedule": "2026-06-15:100", "exercise_result": "exercised"},
}


def test_each_kind_of_bond_gets_its_terms_and_the_day_is_valued(fetcher):
    fetcher.configure(bonds=PRESET, prices=PRESET, share_prices=PRESET, conversion_terms=PRESET)
    fetcher.command()
    bonds = fetcher.feed("bonds").set_index("bond_code")
    assert {code: bonds.loc[code, list(terms)].to_dict() for code, terms in EXPECTED.items()} == EXPECTED
    assert {code for code in bonds.index if not code[1].isdigit()} == set(EXPECTED)
    assert "T5X.IB" not in bonds.index
    prices = fetcher.feed("prices").set_index("bond_code")
    assert len(prices) == 33
    assert prices.loc["T5.IB", "face_amount"] == "500000000"
    fetcher.desk.run(DAYS[0], "--release-held", "some curves have no samples")
    assert fetcher.desk.export("quarantine", DAYS[0]).empty
    recommended = fetcher.desk.recommended(DAYS[0])
    assert set(recommended.index) == set(bonds.index)
    assert recommended.loc["T5.IB", "market_yield_pct"] == pytest.approx(fair(5), abs=0.002)


def test_opening_valuations_are_chinabonds_recommended_ones_of_the_day_before(fetcher):
    fetcher.configure(opening_valuations=PRESET)
    fetcher.fetch("opening_valuations")
    assert fetcher.feed("opening_valuations").drop(columns="fetched_from").to_numpy().tolist() == [
        ["2024-03-01", "AMORT.IB", "2.8", "maturity", "AA(2)"],
        ["2024-03-01", "PUT.SH", "2.6", "exercise", ""],
    ]


def test_the_history_has_only_our_curves(fetcher):
    fetcher.configure(curve_history=PRESET)
    fetcher.fetch("curve_history")
    rows = fetcher.feed("curve_history")[["date", "curve_code", "curve_type"]].to_numpy().tolist()
    assert rows == [["20240229", "treasury", "spot"], ["20240301", "treasury", "spot"]]


def test_a_table_that_is_missing_is_named_with_its_cure(fetcher):
    fetcher.configure(bonds=PRESET | {"queries": {"themes": "select * from wind.absent"}})
    with pytest.raises(InputError, match=r"query themes.*does not exist.*add without: \[themes\]"):
        fetcher.fetch("bonds")
    optional = "calls puts balances ratings issuer_ratings issuers themes floaters defaults treasury_yields"
    fetcher.configure(bonds=PRESET | {"without": [*optional.split(), "regions", "conventions"]})
    assert any("no bond has its region" in note and "SCH00510" in note for note in fetcher.fetch("bonds").notes)
    assert fetcher.feed("bonds").set_index("bond_code").loc["AMORT.IB", "outstanding"] == "1000000000"


def test_a_query_of_ones_own_takes_the_day_as_a_date_or_as_text(fetcher, wind_url):
    query = """select cast('2024-03-04 08:30:00+00' as timestamptz) as date, 'A' as bond_code, 'trade' as source,
        cast(2.5 as numeric(20, 8)) as yield_pct where current_date >= :date"""
    fetcher.configure(prices={"kind": "sql", "connection": "wind", "query": query})
    fetcher.fetch("prices")
    assert fetcher.feed("prices")[["time", "yield_pct"]].to_numpy().tolist() == [["16:30:00", "2.5"]]
    query = "select TRADE_DT, 'A' as bond_code, 'trade' as source, 2.5 as yield_pct from wind.CBondPricesNet"
    dated = f"{query} where TRADE_DT = :yyyymmdd and cast('2024-03-01' as text) = :previous_date"
    fetcher.configure(prices={"kind": "sql", "connection": "wind", "query": dated})
    assert fetcher.fetch("prices").rows == 33
    fetcher.configure(prices={"kind": "sql", "connection": "wind", "query": "delete from wind.CBondCF returning *"})
    with pytest.raises(InputError, match="read-only"):
        fetcher.fetch("prices")


def test_a_wrong_password_is_not_shown(fetcher, wind_url, monkeypatch):
    wrong = sa.make_url(wind_url).set(password="hunter2").render_as_string(hide_password=False)
    monkeypatch.setenv("BONDVAL_CONN_WIND", wrong)
    fetcher.configure(bonds=PRESET | {"tries": 1})
    with pytest.raises(BondvalError, match="password authentication failed") as failure:
        fetcher.fetch("bonds")
    assert "hunter2" not in str(failure.value)
