"""`bondval impact`, after a change of settings. `tests/pipeline/test_upgrade.py` has a change of version."""

import shutil

import pandas as pd
import pytest

from tests.support import DAYS, Desk, market_prices
from valuation_core.operations.reruns import method_impact
from valuation_core.publishing.delivery.subscriptions import subscribe

STIFFER = "curves: {roughness: [[50, 100000000]]}"


def change_settings(desk):
    (desk.home / "include").mkdir(exist_ok=True)
    (desk.home / "include/settings.yaml").write_text(STIFFER)


def moves_of(desk, *more):
    shown = desk.do("impact", "-o", desk.root / "impact.csv", *more).out
    return shown, pd.read_csv(desk.root / "impact.csv")


def test_nothing_moves_if_nothing_has_changed(started):
    shown, moves = moves_of(started)
    assert "Largest moves in price: none" in shown
    assert "Settings that differ from the day's own: none" in shown
    assert set(moves["subject"]) == {"bond", "curve", "index"}
    assert not moves[["move_bp", "price_move"]].fillna(0).to_numpy().any()


def test_it_shows_what_revising_the_days_would_publish_and_changes_nothing(started, tmp_path_factory):
    started.feed(DAYS[1], prices=market_prices(1, without=["T5", "K5"]))
    started.run(DAYS[1])
    options = {"bonds": "list", "bond_codes": ["t5", "K5", "nothing"], "method": "chinabond"}
    subscribe(started.installation.database, "a test", "Fund", ["a@example.com"], [], None, options)
    change_settings(started)
    untouched = started.snapshot()
    shown, moves = moves_of(started, "--from", DAYS[0])
    assert started.snapshot() == untouched
    assert "settings.curves.roughness" in shown
    assert ["Fund", "own", "chinabond", "2"] in [line.split()[:4] for line in shown.splitlines()]

    twin = Desk(tmp_path_factory.mktemp("twin"), started.bondval)
    shutil.copytree(started.home, twin.home)
    span = ("--from", DAYS[0], "--to", DAYS[1])
    twin.do("run", "--inbox", started.inbox, *span, "--revise", "stiffer", "--release-held", "a poor fit")
    bonds = moves.query("subject == 'bond' and method == 'shch'").set_index("code")
    assert bonds["new_price"].to_dict() == twin.recommended(DAYS[1])["clean_price"].to_dict()
    assert bonds["old_price"].to_dict() == started.recommended(DAYS[1])["clean_price"].to_dict()
    assert moves.query("subject == 'curve'")["move_bp"].abs().max() > 1

    shown, own = moves_of(started, "--subscriber", "Fund")
    assert own[["code", "method"]].to_numpy().tolist() == [["K5", "chinabond"], ["T5", "chinabond"]]
    assert "Subscribers" not in shown


def test_an_announced_change_counts_from_its_day(started):
    (started.root / "settings.yaml").write_text(STIFFER)
    started.do("announce", "change", started.root / "settings.yaml", "--reason", "stiffer", "--effective", "2099-01-05")
    assert "roughness" not in started.do("impact").out
    assert "roughness" in started.do("impact", "--settings-on", "2099-01-05").out


def test_bad_requests_are_named(started):
    assert "is not published" in started.do("impact", "--from", DAYS[3], expect=2).err
    assert "has no subscription" in started.do("impact", "--subscriber", "nobody", expect=2).err
    assert "there is no home" in started.bondval("impact", "--home", started.root / "typo", expect=2).err


def test_moves_are_summarised_by_their_size_and_a_lost_rating_is_a_change():
    rows = {
        "sector": "lgfv",
        "move_bp": [1, -2, 10],
        "price_move": [-0.1, 0.2, -1],
        "old_rating": ["AAA", "AA", None],
        "new_rating": ["AA+", None, None],
        "old_stage": [1, 1, 1],
        "new_stage": [2, 1, 1],
    }
    bonds = method_impact.MOVES.conform(pd.DataFrame(rows).reindex(columns=method_impact.MOVES.names))
    lgfv = method_impact.by_sector(bonds).set_index("sector").loc["lgfv"]
    figures = ["bonds", "median_bp", "p90_bp", "max_bp", "max_price", "ratings", "stages"]
    assert lgfv[figures].tolist() == pytest.approx([3, 2, 8.4, 10, 1, 2, 1])
    assert method_impact.transitions(bonds, "rating")["old_rating"].tolist() == ["AAA", "AA"]
