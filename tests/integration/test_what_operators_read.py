"""The summaries in the tasks' logs, and the report of a held day."""

import json
import re

import pandas as pd
import pytest

from tests.support import DAYS, Desk, fair, market_prices, price
from valuation_core.errors import HeldError
from valuation_core.operations.run import Run
from valuation_core.operations.runner import run_day, run_step
from valuation_core.operations.steps.collection import collect
from valuation_core.operations.steps.summaries import summarise
from valuation_core.pipeline.graph import STEPS
from valuation_core.pipeline.quality.charts import curve_chart
from valuation_core.pipeline.quality.report import _under_strain, report_files
from valuation_core.schema.credit import ISSUER_SPREADS
from valuation_core.schema.products import PRICES
from valuation_core.schema.report import SECTIONS

DAY = DAYS[1]


@pytest.fixture(scope="module")
def held_day(tmp_path_factory):
    """Each step runs by itself, as a task does. The day is held, and then released."""
    desk = Desk(tmp_path_factory.mktemp("held"), None)
    desk.feed(DAYS[0])
    run_day(desk.installation, str(desk.inbox), DAYS[0])
    desk.feed(DAY, prices=[*market_prices(80), price("T5", fair(5) + 4), price("K3", "{oops}")])
    key = collect(desk.installation, str(desk.inbox), DAY)
    desk.summaries = {"collect": summarise(Run(desk.installation, key), "collect")}
    for name in STEPS:
        run = Run(desk.installation, key)
        if name == "apply_gate":
            with pytest.raises(HeldError):
                run_step(run, name)
            desk.summaries["held"] = summarise(run, name)
            desk.page = run.get("report.html").decode()
        run_step(run, name, "the move is real")
        desk.summaries[name] = summarise(run, name)
    desk.summaries["again"] = summarise(run, "fit_curves")
    return desk


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("collect", f"prices: 22 rows from {DAY}/prices.csv"),
        ("check_inputs", "prices: 22 rows in, 21 passed"),
        ("check_inputs", "{oops}"),
        ("check_inputs", "expectations met on 20 rows, judged by quick screen"),
        ("fit_base_curves", "21 prices were judged, 20 of them selected"),
        ("select_prices", "21 prices in: 20 selected, 0 passed over for a better one, 1 dropped"),
        ("select_prices", f"off_market ({DAY}/prices.csv, row 22)"),
        ("value_bonds", "20 bonds were valued, 20 of them with a price"),
        ("held", "is HELD"),
        ("held", "curve_move: treasury moved +"),
        ("apply_gate", "is released: the move is real"),
        ("publish", "is published as revision 1, gate released"),
        ("notify", "Messages due: 0"),
        ("again", "already published"),
    ],
)
def test_a_step_says_what_it_did(held_day, step, words):
    assert words in "\n".join(held_day.summaries[step].lines)


def test_every_step_has_a_summary_that_points_into_the_report(held_day):
    for name in STEPS:
        summary = held_day.summaries[name]
        assert summary.lines and summary.figures, name
        assert summary.report_section in ("", *SECTIONS)
    assert held_day.summaries["fit_curves"].figures["largest_move_bp"] == pytest.approx(80, abs=5)
    assert [held_day.summaries[name].figures["held"] for name in ("held", "apply_gate")] == [1, 0]


def test_the_report_opens_with_its_reasons_and_each_link_leads_somewhere(held_day):
    page = held_day.page
    assert re.search(r'<section id="(\w+)"', page)[1] == "reasons"
    reasons = re.findall(r"<li>(.*?)</li>", page.partition("</section>")[0])
    assert len(reasons) == len(held_day.installation.catalogue.latest(DAY).hold_reasons)
    assert all('<a href="#' in reason for reason in reasons)
    assert 'href="#curve-treasury"' in next(reason for reason in reasons if "treasury moved" in reason)
    linked = set(re.findall(r'href="#(.+?)"', page))
    assert set(SECTIONS) <= linked <= set(re.findall(r' id="(.+?)"', page))
    assert "Why the day was held" in held_day.published_file(DAY, "report.html").decode()


def test_a_curve_is_plotted_with_its_samples_and_the_day_before(held_day):
    curves = json.loads(held_day.published_file(DAY, "report.json"))["curves"]
    samples = next(curve["samples"] for curve in curves if curve["curve_code"] == "treasury")
    expected = {row["bond_code"]: row["yield_pct"] for row in market_prices(80, "T")}
    assert {sample["bond_code"]: sample["yield_pct"] for sample in samples} == pytest.approx(expected)
    plot = re.search(r'<figure id="curve-treasury">.*?</figure>', held_day.page, re.DOTALL)[0]
    assert plot.count("<circle") == len(expected)
    assert re.search(r'class="before" points="\d', plot)


def test_walked_prices_and_distressed_issuers_are_listed(held_day):
    prices = PRICES.pad(pd.DataFrame({"bond_code": ["A", "B", "C"], "walked": [False, True, None]}))
    issuers = pd.DataFrame({"issuer": ["calm", "<bad>", "worse"], "spread_bp": [90, 2000, 3000]})
    issuers = ISSUER_SPREADS.pad(issuers.assign(distressed=issuers["spread_bp"] > 1000))
    listed = _under_strain({"prices": prices, "issuer_spreads": issuers})
    assert [row["bond_code"] for row in listed["walked"]] == ["B"]
    assert [row["issuer"] for row in listed["distressed"]] == ["worse", "<bad>"]
    page = report_files(held_day.report(DAY) | listed)["report.html"].decode()
    assert "&lt;bad&gt;" in page
    assert "bond?code=B&" in page


def test_a_wild_sample_is_drawn_at_the_edge_and_does_not_flatten_the_curve():
    points = [
        {"tenor_years": years, "rate_pct": 2 + years / 10, "previous_pct": None, "move_bp": None} for years in (1, 5)
    ]
    chart = curve_chart(points, [{"term_years": 3, "yield_pct": 2.3}, {"term_years": 9, "yield_pct": 40}])
    assert [dot["is_beyond"] for dot in chart["dots"]] == [False, True]
    assert max(float(label) for _, label in chart["rate_ticks"]) <= 3
