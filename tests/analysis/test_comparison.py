import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.analysis.conftest import DAY
from tests.support import bond
from valuation_core import api
from valuation_core.analysis.bonds.comparison import VENDOR_VALUATIONS, compare
from valuation_core.feeds.frames import frame_cells
from valuation_core.publishing.cached_catalogue import CachedCatalogue
from valuation_core.publishing.holders import recommended_of_day


@pytest.fixture(scope="module")
def catalogue(published):
    return CachedCatalogue(published.installation.store)


@pytest.fixture(scope="module")
def ours(catalogue):
    return recommended_of_day(catalogue, catalogue.latest(DAY), "shch").set_index("bond_code")


def compared(catalogue, *rows):
    return compare(catalogue, frame_cells(pd.DataFrame(rows), "vendor", VENDOR_VALUATIONS), "shch").table


def test_a_yield_is_flagged_only_beyond_our_band_on_either_side(catalogue, ours):
    own = ours.loc["M3.IB"]
    rows = [{"bond_code": "m3", "yield_pct": own["yield_pct"] + n * own["uncertainty_bp"] / 100} for n in (0.9, 1.1)]
    rows += [{"bond_code": "M3", "yield_pct": own["yield_pct"] - n * own["uncertainty_bp"] / 100} for n in (0.9, 1.1)]
    assert compared(catalogue, *rows)["outside_band"].tolist() == [False, True, False, True]


@settings(max_examples=12)
@given(years=st.sampled_from([1, 3, 15]), gap_bp=st.floats(-100, 100))
def test_a_price_becomes_the_yield_that_the_calculator_gives(catalogue, ours, years, gap_bp):
    code = f"T{years}"
    terms = bond(code, years, date=DAY, yield_pct=ours.loc[code, "yield_pct"] + gap_bp / 100)
    price = api.calculate(pd.DataFrame([terms]))["clean_price"].item()
    rows = compared(
        catalogue, {"bond_code": code, "clean_price": price}, {"bond_code": code, "yield_pct": terms["yield_pct"]}
    )
    assert rows["difference_bp"].tolist() == pytest.approx([gap_bp, gap_bp], abs=0.05)
    assert rows["vendor_clean_price"].tolist() == pytest.approx([price, price], abs=0.01)


def test_a_yield_is_set_against_ours_to_the_same_end(published, catalogue):
    bases = api.load_product(published.home, "valuations", DAY).query("method == 'shch' and bond_code == 'KCALL'")
    rows = bases.query("basis != 'option_adjusted'")[["bond_code", "basis", "yield_pct"]].to_dict("records")
    result = compared(catalogue, *rows)
    assert result["basis"].tolist() == ["exercise", "maturity"]
    assert result["difference_bp"].abs().min() == pytest.approx(0, abs=1e-6)
    assert result["yield_pct"].nunique() == 2


def test_a_good_price_does_not_hide_a_plain_bond_s_bad_yield(catalogue, ours):
    own = ours.loc["T5"]
    row = compared(catalogue, {"bond_code": "T5", "clean_price": own["clean_price"], "yield_pct": own["yield_pct"] + 1})
    assert row[["outside_band", "compared_by"]].to_numpy().tolist() == [[True, "yield"]]


def test_a_defaulted_bond_is_compared_in_price(catalogue, ours):
    price = ours.loc["BAD", "clean_price"]
    rows = compared(
        catalogue,
        *({"bond_code": "BAD"} | row for row in ({"clean_price": price}, {"clean_price": 99}, {"yield_pct": 9})),
    )
    assert rows["outside_band"].tolist() == [False, True, pd.NA]
    assert "give its clean price" in rows["reason"][2]


def test_no_band_is_so_wide_that_it_passes_a_price_far_from_ours(catalogue, ours):
    price = ours.loc["BAD", "clean_price"]
    assert ours.loc["BAD", "uncertainty_bp"] > 2000
    rows = compared(catalogue, *({"bond_code": "BAD", "clean_price": price * times} for times in (1.05, 1.15, 1.85)))
    assert rows["outside_band"].tolist() == [False, True, True]
    assert rows["bands_apart"].tolist() == pytest.approx([0.5, 1.5, 8.5], abs=0.01)


@pytest.mark.parametrize(
    "options",
    [(), ("--method", "chinabond"), ("--layout", "booking"), ("--layout", "booking", "--method", "chinabond")],
)
def test_our_own_export_shows_no_difference(market, tmp_path, options):
    file = tmp_path / "ours.csv"
    market.do("export", "valuations", "--date", DAY, "-o", file, *options)
    rows = market.do("compare", file).table
    assert rows["outside_band"].tolist() == [False] * len(pd.read_csv(file))
    assert (rows["price_difference"] == 0).all()
    assert (rows["difference_bp"].dropna() == 0).all()


def test_the_trades_are_the_bond_s_own_or_else_its_issuer_s(catalogue):
    rows = compared(catalogue, *({"bond_code": code, "clean_price": 99} for code in ("M2", "M6", "BAD")))
    assert rows[["evidence", "trade_count"]].to_numpy().tolist() == [["own", 1], ["issuer", 5], ["none", 0]]
    assert rows["trades"][0].startswith(f"{DAY} M2.IB trade 2.6137%")
    assert rows["trades"][1].count(" trade ") == 3


def test_every_row_of_a_vendor_s_file_comes_back_in_order(market, tmp_path, ours):
    lines = [
        "估值日期,证券代码,估价净价",
        f"2024/3/4,t10,{ours.loc['T10', 'clean_price'] - 2:.4f}",
        "2024/3/4,OLD,100",
        "2024/3/4,T2,lots",
        "2024/3/1,T3,100",
        f"2024/3/4,T1,{ours.loc['T1', 'clean_price']:.4f}",
    ]
    file = tmp_path / "vendor.csv"
    file.write_bytes("\n".join(lines).encode("gb18030"))
    result = market.do("compare", file, "--date", DAY, expect=2)
    assert result.table["bond_code"].tolist() == ["T10", "OLD", "T2", "T1"]
    assert result.table["outside_band"].fillna("").tolist() == [True, "", "", False]
    assert result.table["reason"][1] == "it matured on 2023-01-15, and is repaid"
    for words in ("row 4, column clean_price: 'lots'", "1 rows of other dates", "1 outside our band, 1 within it"):
        assert words in result.err
    assert market.do("compare", file, expect=2).table["reason"][3] == "nothing is published for 2024-03-01"
