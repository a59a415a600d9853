"""Days of curve history that cannot be true are set aside, so that VaR never takes them for moves of the market."""

from datetime import date

import pandas as pd
import pytest

from valuation_core.conventions.calendar import load_calendar
from valuation_core.feeds.frames import frame_cells
from valuation_core.feeds.values import parse_cells
from valuation_core.pricing.curves.history import imported_changes
from valuation_core.schema.history import CHANGE_COLUMNS, CURVE_HISTORY

DAYS = load_calendar().business_days(date(2024, 7, 1), date(2024, 7, 31))


def history(level_pct=2.0, step_pct=0.01):
    rows = [
        {"date": day, "tenor_years": tenor, "rate_pct": level_pct + tenor / 20 + step_pct * (n % 2)}
        for n, day in enumerate(DAYS)
        for tenor in (1, 5, 10)
    ]
    return pd.DataFrame(rows).assign(curve_code="treasury", curve_type="spot")


def sizes_of_changes_bp(rows):
    rates, set_aside = parse_cells(frame_cells(rows, "curve_history", CURVE_HISTORY).rows, CURVE_HISTORY)
    return imported_changes(rates.drop(set_aside.index), load_calendar())[CHANGE_COLUMNS].abs().to_numpy()


@pytest.mark.parametrize("pasted", [DAYS[:1], DAYS[9:10], DAYS[9:14], DAYS[-1:]])
def test_days_in_fractions_give_no_change(pasted):
    rows = history()
    rows.loc[rows["date"].isin(pasted), "rate_pct"] /= 100
    sizes = sizes_of_changes_bp(rows)
    assert sizes == pytest.approx(1)
    assert len(sizes) >= len(DAYS) - len(pasted) - 3


def test_one_mistyped_rate_gives_no_change():
    rows = history()
    rows.loc[31, "rate_pct"] += 1
    assert sizes_of_changes_bp(rows) == pytest.approx(1)


def test_a_curve_of_high_yields_may_move_further():
    assert len(sizes_of_changes_bp(history(level_pct=15, step_pct=0.8))) == len(DAYS) - 1


def test_a_history_that_is_a_day_out_is_not_used():
    rows = history()
    assert len(sizes_of_changes_bp(rows.assign(date=pd.to_datetime(rows["date"]) - pd.Timedelta(days=1)))) == 0
