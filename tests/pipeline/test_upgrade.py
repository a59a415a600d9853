"""A home that an earlier version published two days in, from the tests' made-up market, keeps working."""

import re
import tarfile
from pathlib import Path

import pandas as pd
import pytest

from tests.portal.support import Browser
from tests.support import DAYS, bond, market_bonds, market_prices, price, read_csv
from valuation_core.errors import BondvalError
from valuation_core.pipeline.methodology import load_methodology
from valuation_core.publishing.differences import differences
from valuation_core.publishing.upgrades.methodologies import archived_methodology
from valuation_core.schema.history import CURVE_CHANGES
from valuation_core.schema.products import CURVES, PRODUCTS
from valuation_core.web.portal.app import create_portal


@pytest.fixture(params=["0.1.0", "0.2.0", "0.3.0", "0.4.0"])
def version(request):
    return request.param


@pytest.fixture
def old(desk, version):
    with tarfile.open(Path(__file__).parents[1] / f"data/published-by-{version}.tar.xz") as archive:
        archive.extractall(desk.root, filter="data")
    return desk


def test_its_days_export_whole_with_their_columns_first(old):
    manifest = old.installation.catalogue.latest(DAYS[1])
    for product in PRODUCTS:
        exported = old.export(product, DAYS[1])
        if manifest.has(product):
            published = pd.read_csv(old.installation.store.location(manifest.files[f"{product}.csv"].key))
            pd.testing.assert_frame_equal(exported.iloc[:, : published.shape[1]], published, check_dtype=False)
    assert archived_methodology(old.published_file(DAYS[1], "methodology.json")).settings.options.steps


def test_its_days_run_again_unchanged_and_the_next_one_follows_on(old, version):
    assert "already published" in old.run(DAYS[1]).err
    unmodelled = [bond("K-call", 5, has_option=True), bond("K-float", 3, coupon_type="floating")]
    standing = read_csv((old.inbox / f"{DAYS[1]}/bonds.csv").read_text()).to_dict("records")
    old.feed(DAYS[2], standing + unmodelled, market_prices(2))
    old.run(DAYS[2])
    assert old.export("runs", DAYS[2])["gate"].item() == "passed"
    assert old.export("unvalued", DAYS[2])["bond_code"].tolist() == ["K-call", "K-float"]
    moves = old.recommended(DAYS[2])["yield_pct"] - old.recommended(DAYS[1])["yield_pct"]
    assert moves[[row["bond_code"] for row in market_bonds()]].to_numpy() == pytest.approx(0.01, abs=0.002)
    before, after = (old.export("indices", day).set_index(["index_code", "index_type"]) for day in DAYS[1:3])
    chained = before["level"] * (1 + after["change_pct"] / 100)
    assert chained[before.index].to_numpy() == pytest.approx(after["level"][before.index].to_numpy(), abs=2e-4)
    catalogue = old.installation.catalogue
    changes = catalogue.table(catalogue.latest(DAYS[2]), CURVE_CHANGES).query("curve_code == 'treasury'")
    stored = 1 if version == "0.1.0" else 1.2  # the later homes have old treasuries too, which moved further
    assert changes["change_60m_bp"].tolist() == pytest.approx([stored, 1], abs=0.2)


def test_its_days_verify_and_are_served(old):
    verified = old.do("verify", "--from", DAYS[0], "--to", DAYS[1]).out
    assert verified.count("hashes hold, but the method has changed") == 2  # of the long end of curves
    portal = Browser(create_portal(old.installation))
    assert {
        portal.get(path).status_code
        for path in ("/", "/curves", "/bonds", "/bonds/T5", "/indices/treasury", "/api/v1/valuations")
    } == {200}
    assert "Valuations" in old.do("explain", "T5").out


@pytest.fixture
def with_credit(desk):
    """A home of 0.5.0 with credit bonds, a subscriber, and settings of its own, less the retired ones."""
    with tarfile.open(Path(__file__).parents[1] / "data/published-by-0.5.0.tar.xz") as archive:
        archive.extractall(desk.root, filter="data")
    assert "ratings.least_notch_bp is retired" in desk.run(DAYS[2], expect=2).err
    settings = desk.home / "include/settings.yaml"
    settings.write_text(re.sub(r"  (least_notch_bp|premium_bp):.*\n", "", settings.read_text()))
    return desk


def test_a_home_of_0_5_0_goes_on_from_its_spreads_without_a_jump_that_prices_do_not_call_for(with_credit):
    home = with_credit
    assert "method" in home.do("verify", "--from", DAYS[0], "--to", DAYS[1]).out
    assert home.recommended(DAYS[1])["confidence"].isna().all()
    bonds = read_csv((home.inbox / f"{DAYS[1]}/bonds.csv").read_text()).to_dict("records")
    home.feed(DAYS[2], bonds, market_prices(1))
    home.run(DAYS[2], "--release-held", "no credit bond has a price")
    for method in ("shch", "chinabond"):
        before, after = (
            home.export("valuations", day, "--method", method).query("recommended").set_index("bond_code")
            for day in DAYS[1:3]
        )
        change = after["clean_price"] - before["clean_price"]
        assert change.drop("LEFT").abs().max() < 0.06
        # Its sibling had fallen to 60, and it had stayed near par.
        assert before.loc["LEFT", "clean_price"] > 90
        assert after.loc["LEFT", "clean_price"] == pytest.approx(60, abs=0.2)
    assert after.loc[["MAA1", "QUIET"], "spread_origin"].tolist() == ["own", "peers"]
    assert home.do("deliveries", "list").table.set_index("date").loc[str(DAYS[2]), "status"] == "saved"

    home.feed(DAYS[3], bonds, [*market_prices(1), price("QUIET", 6.5)])
    home.run(DAYS[3], "--release-held", "one credit bond has a price")
    assert home.recommended(DAYS[3]).loc["QUIET", "yield_pct"] == pytest.approx(6.5, abs=0.05)


@pytest.mark.parametrize(("release", "format_version"), [("0.6.0", 1), ("0.7.0", 2), ("0.8.0", 2), ("0.8.1", 2)])
def test_a_later_home_is_read_whole_and_goes_on_with_every_product_and_its_subscriber(desk, release, format_version):
    """It has two days of a simulated market, and the feeds of a third. From 0.7.0 on, the first was replayed."""
    with tarfile.open(Path(__file__).parents[1] / f"data/published-by-{release}.tar.xz") as archive:
        archive.extractall(desk.root, filter="data")
    catalogue = desk.installation.catalogue
    old = catalogue.latest(DAYS[1])
    published = read_csv(desk.published_file(DAYS[1], "valuations.csv").decode("utf-8-sig"))
    pd.testing.assert_frame_equal(desk.export("valuations", DAYS[1])[published.columns], published)
    desk.do("verify", "--from", DAYS[0], "--to", DAYS[1])

    desk.run(DAYS[2], "--release-held", "a small market")
    new = catalogue.latest(DAYS[2])
    assert (old.format_version, new.format_version) == (format_version, 2)
    assert set(old.files) <= set(new.files)
    assert desk.export("runs", DAYS[1])["origin"].item() == "live"
    before = desk.recommended(DAYS[1])["clean_price"]
    moves = (desk.recommended(DAYS[2])["clean_price"] - before).abs()
    assert moves.count() >= 0.95 * len(before)
    assert moves.median() < 0.2
    assert desk.export("indices", DAYS[2])["change_pct"].abs().max() < 1
    assert desk.report(DAYS[2])["feeds"][0]["previous_rows"] == desk.report(DAYS[1])["feeds"][0]["rows"]
    assert str(DAYS[2]) in desk.mail()[-1]["Subject"]


def test_the_impact_on_a_home_of_0_5_0_is_shown_and_leaves_it_to_that_version(with_credit):
    home = with_credit
    untouched = home.snapshot()
    shown = home.do("impact", "-o", home.root / "impact.csv").out
    assert home.snapshot() == untouched  # so its database is not migrated either
    assert "as bondval 0.5.0 published it" in shown
    assert shown.partition("Largest moves in price:")[2].splitlines()[2].split()[0] == "LEFT"

    moves = pd.read_csv(home.root / "impact.csv").query("subject == 'bond' and method == 'shch'").set_index("code")
    assert moves["old_price"].to_dict() == home.recommended(DAYS[1])["clean_price"].to_dict()
    assert moves.loc["LEFT", "new_price"] == pytest.approx(60, abs=0.5)


@pytest.mark.parametrize("knots", ["[0, 5, 20]", "[0, 5, 3, 30]", "[0, .nan, 30]"])
def test_knots_that_do_not_span_the_range_are_refused(knots):
    with pytest.raises(BondvalError, match="knots_years"):
        load_methodology(changes=[{"settings.yaml": f"curves: {{knots_years: {knots}}}"}])


def test_a_change_to_its_inputs_is_still_noticed(old):
    old.feed(DAYS[1], prices=market_prices(3))
    assert "its inputs have changed" in old.run(DAYS[1], expect=2).err


@pytest.mark.parametrize(
    ("again", "slack", "count"), [(2.0592499, 0.1, 0), (2.0592499, 0, 1), (2.05923, 0.1, 1), (None, 0.1, 1)]
)
def test_another_versions_figure_may_round_the_other_way_but_not_move(again, slack, count):
    old, new = (CURVES.pad(pd.DataFrame({"curve_code": ["cdb"], "rate_pct": rate})) for rate in (2.0592501, again))
    assert len(differences(CURVES, old, new, as_exported=True, slack=slack)) == count
