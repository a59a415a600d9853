import subprocess
import sys

import pandas as pd
import pytest

from tests.support import DAYS, as_csv, bond
from valuation_core.schema.products import PRODUCTS

ROW = bond("A", date="2024-01-15")


@pytest.fixture
def calc(bondval, tmp_path):
    def run(rows, *more, expect=0):
        (tmp_path / "in.csv").write_text(as_csv(rows), encoding="utf-8")
        return bondval("calc", tmp_path / "in.csv", *more, expect=expect)

    return run


def test_calc_takes_any_one_level(calc):
    rows = [
        ROW | level
        for level in (
            {"clean_price": 100},
            {"dirty_price": 100},
            {"yield_pct": 2.5},
            {"yield_pct": 2.5, "clean_price": 100},
        )
    ]
    table = calc(rows, "--strike", "same-day").table
    assert table[["clean_price", "yield_pct", "term_years"]].to_numpy().tolist() == [[100, 2.5, 3]] * 4
    assert calc(rows[:1]).table.loc[0, "dirty_price_eod"] == round(100 + 2.5 / 366, 4)


def test_calc_keeps_bad_rows_in_place_with_their_causes(calc):
    faults = {
        "row 2, column clean_price: 'abc' is not a number": {"clean_price": "abc"},
        "row 3, column date: '2027-01-15' is not before maturity_date": {"date": "2027-01-15"},
        "row 4: needs one of": {"clean_price": None},
        "row 5, column share_price: '-1.0' is not above 0": {"bond_type": "convertible", "share_price": -1},
        "row 6, column yield_pct: '9.0' does not agree": {"yield_pct": 9},
        "row 7, column clean_price: '-5' has no solution": {"clean_price": -5},
    }
    result = calc([ROW | {"clean_price": 100} | change for change in [*faults.values(), {}]], expect=2)
    for message, error in zip(faults, result.table["error"], strict=False):
        assert message in error
        assert message in result.err
    assert result.table["yield_pct"].notna().tolist() == [False] * 6 + [True]


def test_calc_with_no_good_row_or_no_row(calc, bondval, tmp_path):
    assert len(calc([ROW | {"clean_price": "x"}], expect=2).table) == 1
    (tmp_path / "empty.csv").write_text("date,coupon_type,value_date,maturity_date,yield_pct\n")
    assert bondval("calc", tmp_path / "empty.csv").table.empty
    assert "cannot be read" in bondval("calc", tmp_path / "absent.csv", expect=2).err


@pytest.mark.parametrize("product", PRODUCTS)
def test_every_product_exports_in_every_format(started, product):
    expected = started.bondval("export", product, "--home", started.home).table
    assert expected.columns[0] == "date"
    readers = {
        "csv": pd.read_csv,
        "parquet": pd.read_parquet,
        "xlsx": lambda path: pd.read_excel(path, engine="calamine"),
    }
    for suffix, read in readers.items():
        started.bondval("export", product, "--home", started.home, "-o", started.root / f"out.{suffix}")
        assert read(started.root / f"out.{suffix}").shape == expected.shape
    assert product in started.bondval("export", "--help").out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("export nothing", "is not a product"),
        ("export curves --date 2024-03-20", f"the last day published is {DAYS[0]}"),
        ("export curves --date 30/08/2024", "is not a date like"),
        ("export curves --from 2024-03-04", "both --from and --to"),
        ("export curves -o out.pdf", "must end in"),
        ("run --inbox x", "give --date"),
        ("run --inbox x --from 2024-03-05 --to 2024-03-04", "is after"),
        ("run --inbox x --from 2024-03-09 --to 2024-03-10", "no interbank business day"),
        ("run --inbox x --date 2024-03-05", "the bonds feed is missing"),
        ("run --inbox x --date 2024-03-05 --release-held=", "give a reason"),
        ("demo", "is in use"),
    ],
)
def test_usage_errors(started, words, message):
    result = started.bondval(*words.split(), "--home", started.home, expect=2)
    assert message in result.err
    assert result.out == ""


def test_the_simulator_repeats_itself_and_its_days_pass_the_gate_marked_as_simulated(desk):
    def simulate(folder, *more, expect=0):
        desk.bondval("simulate", folder, "--bonds", 200, "--days", 3, "--to", "2024-09-29", *more, expect=expect)
        return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.csv")}

    files = simulate(desk.inbox)
    assert simulate(desk.root / "again") == files != simulate(desk.root / "other", "--seed", 2)
    assert simulate(desk.inbox, "--seed", 2, expect=2) == files
    assert pd.read_csv(desk.inbox / "curve_history.csv")["date"].nunique() >= 260

    span = ("--home", desk.home, "--from", "2024-09-26", "--to", "2024-09-29")
    desk.bondval("run", "--inbox", desk.inbox, *span)
    runs = desk.bondval("export", "runs", *span).table
    assert runs[["gate", "simulated"]].to_numpy().tolist() == [["passed", True]] * 3
    assert runs["skipped"].str.contains("fx").tolist() == [False, False, True]  # FX is shut on the working Sunday
    made = {name: len(desk.export(name, "2024-09-27")) for name in ("swap_curves", "fx_forwards", "fx_vols")}
    assert made == {"swap_curves": 49, "fx_forwards": 6 * 18, "fx_vols": 13 * 19}
    recommended = desk.export("valuations", "2024-09-29", "--method", "chinabond").query("recommended")
    assert sorted(recommended["bond_code"]) == sorted(pd.read_csv(desk.inbox / "2024-09-29/bonds.csv")["bond_code"])
    desk.inbox = desk.root / "real"
    desk.feed("2024-09-30")
    assert "holds simulated days" in desk.run("2024-09-30", expect=2).err


def test_help_imports_nothing_heavy():
    code = "import sys, valuation_core.cli.app; print({'pandas', 'numba', 'sqlalchemy', 'airflow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
