"""Forecasts of swap quotes and other daily series, and what becomes of the figures that miss them."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import DAYS, METHODOLOGY
from valuation_core.feeds.inbox import FilesInMemory, collect_closing
from valuation_core.pipeline.quality.feed_files import cut_in_a_row
from valuation_core.pipeline.quality.rate_feeds import unannounced_changes
from valuation_core.pipeline.quality.surprises.scales import Scale
from valuation_core.pipeline.quality.surprises.series import Watcher
from valuation_core.pipeline.steps.optional_feeds import OPTIONAL_FEEDS
from valuation_core.schema.rates import SWAP_QUOTES
from valuation_core.schema.surprises import REFUSED_FIXINGS, SERIES

TENORS = ["6M", "9M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "8Y", "10Y"]
LEVELS = 2 + 0.2 * np.sqrt([0.5, 0.75, 1, 2, 3, 4, 5, 7, 8, 10])


def verdicts(*days, related=0.0):
    memory = SERIES.empty()
    found = []
    for day, levels in zip(DAYS, days, strict=False):
        watcher = Watcher(memory, day, METHODOLOGY.settings.gate.max_series_surprise)
        rows = pd.DataFrame({"benchmark": "FR007", "tenor": TENORS, "rate_pct": levels})
        found.append(watcher.judge("swap_quotes", OPTIONAL_FEEDS["swap_quotes"].watch, rows, {"FR007": related}))
        memory = SERIES.conform(watcher.memory())
    return found


def out(place, by):
    return LEVELS + by * (np.arange(len(LEVELS)) == place)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 9), st.floats(0.3, 3), st.sampled_from([-1, 1]), st.floats(0.001, 0.1))
def test_one_wrong_quote_is_the_only_one_refused_and_costs_the_next_day_nothing(place, size, sign, move):
    _, wrong, mended = verdicts(LEVELS, out(place, sign * size) + move, LEVELS + 2 * move)
    assert (list(wrong.rows), wrong.curves, mended.rows, mended.curves) == ([place], {}, {}, {})


def test_a_wrong_quote_does_not_confirm_itself():
    _, *later = verdicts(LEVELS, *(out(4, 0.45) + day / 1000 for day in range(4)))
    assert [list(verdict.rows) for verdict in later] == [[4]] * 4


def test_a_wrong_first_quote_does_not_keep_the_right_one_out():
    assert verdicts(out(4, 0.45), LEVELS + 0.01)[1].rows == {}


@pytest.mark.parametrize(("related", "is_trusted"), [(0, False), (-0.3, False), (0.3, True)])
def test_a_large_move_of_a_curve_needs_a_related_feed_to_share_it(related, is_trusted):
    assert (verdicts(LEVELS, LEVELS + 0.45, related=related)[1].curves == {}) == is_trusted


@pytest.mark.parametrize(("related", "is_trusted"), [(None, True), (0.01, False)])
def test_a_curve_has_less_leeway_when_its_related_feed_has_spoken(related, is_trusted):
    assert (verdicts(LEVELS, LEVELS + 0.17, related=related)[1].curves == {}) == is_trusted


def test_a_quote_that_misses_alone_is_refused_at_half_the_limit():
    assert [list(verdicts(LEVELS, out(4, by) + 0.001)[1].rows) for by in (0.07, 0.1)] == [[], [4]]


@pytest.mark.parametrize(
    ("levels", "cause"),
    [
        (-LEVELS, "wrong sign"),
        (LEVELS / 10, "its unit"),
        (4.8 - LEVELS, "changed shape"),
        (np.append(LEVELS[1:], 2.66), "slipped"),
    ],
)
def test_a_curve_that_is_wrong_as_a_whole_is_told_by_its_likely_cause(levels, cause):
    assert cause in verdicts(LEVELS, levels)[1].curves["FR007"]


def test_a_file_of_any_recent_day_is_known():
    assert str(DAYS[1]) in verdicts(*(LEVELS + day / 100 for day in (0, 1, 2, 3, 4, 1)))[-1].feed


def test_a_scale_goes_from_its_prior_to_the_deviation_of_its_series():
    scale = Scale()
    assert scale.usual(1.0) == 1
    for miss in np.random.default_rng(0).normal(0, 3, 200):
        scale = scale.after(miss, 1.0)
    assert scale.usual(1.0) == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize(
    ("day", "rate_pct", "refused_days", "is_taken"),
    [
        ("2024-02-20", 3.35, [], True),
        ("2024-07-22", 3.35, [], True),  # the 20th was a Saturday
        ("2024-07-19", 3.35, [], False),
        ("2024-07-22", 4.45, [], False),
        ("2024-03-06", 3.35, ["2024-03-05"], False),
        ("2024-03-06", 3.35, ["2024-03-04", "2024-03-05"], True),
    ],
)
def test_the_lpr_moves_only_when_it_is_announced_or_has_stood_for_three_days(day, rate_pct, refused_days, is_taken):
    today = pd.DataFrame({"date": [pd.Timestamp(day)], "benchmark": "LPR1Y", "rate_pct": rate_pct})
    refused = pd.DataFrame({"fixing_date": pd.to_datetime(refused_days), "benchmark": "LPR1Y", "rate_pct": rate_pct})
    faults = unannounced_changes(today, today.assign(rate_pct=3.45), REFUSED_FIXINGS.conform(refused), METHODOLOGY)
    assert (faults == {}) == is_taken


@pytest.mark.parametrize(
    ("end", "is_cut"), [("2.4321", False), ("2.4\n", False), ("2.4", True), ("2.", True), ("2", True)]
)
def test_a_file_that_stops_in_its_last_number_is_told_from_one_without_a_last_line_end(end, is_cut):
    rows = [f"2024-03-04,FR007,{years}Y,2.{years}123\n" for years in range(1, 8)]
    text = "".join(["date,benchmark,tenor,rate_pct\n", *rows, f"2024-03-04,FR007,10Y,{end}"])
    feed = collect_closing(FilesInMemory({"swap_quotes.csv": text.encode()}), SWAP_QUOTES, date(2024, 3, 4))
    assert bool(list(cut_in_a_row("swap_quotes", feed))) == is_cut
