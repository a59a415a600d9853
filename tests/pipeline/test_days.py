import hashlib
import io
import shlex
import shutil
import urllib.request
from datetime import datetime, time

import pandas as pd
import pytest

from tests.support import DAYS, Desk, as_csv, bond, fair, market_bonds, market_prices, price
from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.errors import BondvalError
from valuation_core.operations.run import Run
from valuation_core.operations.runner import run_step
from valuation_core.operations.steps.collection import collect
from valuation_core.operations.steps.day_feeds import feeds_ready
from valuation_core.pipeline.graph import STEPS
from valuation_core.publishing.catalogue import Catalogue
from valuation_core.storage.objects import open_store

FIRST, DAY = DAYS[:2]


def suggested_command(error):
    return shlex.split(error.splitlines()[-1])[1:]


def test_the_manifest_names_every_file_and_input_by_its_hash(started):
    installation = started.installation
    manifest = installation.catalogue.latest(FIRST)
    assert {"valuations.csv", "valuations.parquet", "report.html", "methodology.json"} < set(manifest.files)
    for file in [*manifest.files.values(), *manifest.inputs["bonds"], *manifest.inputs["prices"]]:
        assert hashlib.sha256(installation.store.get(file.key)).hexdigest() == file.sha256
    assert (
        installation.store.get(manifest.inputs["prices"][0].key) == (started.inbox / f"{FIRST}/prices.csv").read_bytes()
    )
    exact = pd.read_parquet(io.BytesIO(started.published_file(FIRST, "valuations.parquet")))["clean_price"]
    assert 0 < (exact - started.export("valuations", FIRST)["clean_price"]).abs().max() <= 0.00005


def test_running_a_published_day_again_changes_nothing(started):
    before = started.snapshot()
    assert "already published" in started.run(FIRST).err
    shutil.rmtree(started.inbox)
    started.write("bonds.csv", as_csv(market_bonds()[::-1]))
    started.write("prices.csv", as_csv(market_prices() + [row | {"date": DAY} for row in market_prices(1)], date=FIRST))
    started.run(FIRST, "--revise", "nothing has changed")
    assert started.snapshot() == before


def test_steps_in_separate_workers_and_retried_give_the_same_bytes(started, tmp_path_factory):
    started.feed(DAY, prices=market_prices(2, without=["T5"]))
    twin = Desk(tmp_path_factory.mktemp("twin"), started.bondval)
    shutil.copytree(started.root, twin.root, dirs_exist_ok=True)
    started.run(DAY)
    key = collect(twin.installation, str(twin.inbox), DAY)
    for name in STEPS:
        for _ in range(2):
            run_step(Run(twin.installation, key), name)
    assert twin.installation.catalogue.latest(DAY).digest == started.installation.catalogue.latest(DAY).digest


def test_a_gap_is_refused_with_the_command_that_fills_it(started):
    for day in DAYS[1:4]:
        started.feed(day)
    error = started.run(DAYS[3], expect=2).err
    assert f"--from {DAYS[1]} --to {DAYS[2]}" in error
    started.bondval(*suggested_command(error))
    started.run(DAYS[3])
    assert "days run in order" in started.run("2024-03-01", expect=2).err
    assert "not an interbank business day" in started.run("2024-03-09", expect=2).err


def test_changed_inputs_need_a_reason_and_then_equal_a_clean_run(started, tmp_path_factory):
    clean = Desk(tmp_path_factory.mktemp("clean"), started.bondval)
    for desk in (started, clean):
        desk.feed(DAY, prices=market_prices(without=["T5"]))
    started.run(DAY)
    old = started.export("valuations", FIRST)
    for desk in (started, clean):
        desk.feed(FIRST, prices=[*market_prices(without=["T5"]), price("T5", fair(5) + 0.05)])
    assert "its inputs have changed" in started.run(FIRST, expect=2).err
    started.run(FIRST, "--revise", "T5 was mistyped")
    started.feed(DAYS[2])
    error = started.run(DAYS[2], expect=2).err
    assert f"{DAY} rests on a revision that has been replaced" in error
    started.bondval(*suggested_command(error))
    started.run(DAYS[2])

    clean.run(FIRST)
    clean.run(DAY)
    assert started.published_file(DAY, "valuations.csv") == clean.published_file(DAY, "valuations.csv")
    assert started.export("runs", FIRST).loc[0, ["revision", "revision_reason"]].tolist() == [2, "T5 was mistyped"]
    pd.testing.assert_frame_equal(started.export("valuations", FIRST, "--revision", 1), old)


def test_a_crash_before_the_manifest_shows_nothing_and_blocks_nothing(started, monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    started.feed(DAY)
    with monkeypatch.context() as patch:
        patch.setattr(Catalogue, "commit", full)
        assert "No space left" in started.run(DAY, expect=1).err
    assert (started.installation.catalogue.latest(DAY), started.installation.catalogue.last_day()) == (None, FIRST)
    started.feed(DAY, prices=market_prices(1))
    started.run(DAY)
    assert started.export("runs", DAY)["revision"].tolist() == [1]


def test_of_two_runs_from_different_inputs_one_publishes(started):
    started.feed(DAY)
    slow = Run(started.installation, collect(started.installation, str(started.inbox), DAY))
    started.feed(DAY, prices=market_prices(1))
    started.run(DAY)
    winner = started.installation.catalogue.latest(DAY)
    with pytest.raises(BondvalError, match="another run has just published"):
        for name in STEPS:
            run_step(slow, name)
    assert started.installation.catalogue.latest(DAY) == winner


def test_a_changed_byte_is_never_read(started):
    path = started.home / "store" / started.installation.catalogue.latest(FIRST).files["state/spreads.parquet"].key
    content = path.read_bytes()
    path.unlink()
    path.write_bytes(content + b" ")
    started.feed(DAY)
    assert "does not match the hash" in started.run(DAY, expect=1).err


@pytest.mark.parametrize("layout", ["flat", "dated", "appended", "purged", "cumulative"])
def test_a_price_after_the_cut_off_counts_once_for_the_next_day(desk, layout):
    on_time = [*market_prices(without=["T5"]), price("T5", fair(5), time="17:00:00")]
    late = price("T5", fair(5) + 0.02, time="17:00:01", date=FIRST)
    following = market_prices(without=["T5"])
    if layout == "flat":
        desk.write("bonds.csv", as_csv(market_bonds()))
        desk.write("prices.csv", as_csv([*on_time, late, *(row | {"date": DAY} for row in following)], date=FIRST))
    else:
        desk.feed(FIRST, prices=on_time if layout == "appended" else [*on_time, late])
        desk.feed(DAY, prices=[*following, late] if layout == "cumulative" else following)
    desk.run(FIRST)
    if layout == "appended":
        desk.feed(FIRST, prices=[*on_time, late])
        assert "already published" in desk.run(FIRST).err
    if layout == "purged":
        shutil.rmtree(desk.inbox / str(FIRST))
    desk.run(DAY)
    for day, seen in ((FIRST, "17:00:00"), (DAY, "17:00:01")):
        rows = desk.export("prices", day).query("bond_code == 'T5'")
        assert rows[["price_date", "time", "status"]].to_numpy().tolist() == [[str(FIRST), seen, "selected"]]


def test_waiting_for_feeds(desk):
    def ready(hour, minute):
        return feeds_ready(desk.installation, str(desk.inbox), DAY, datetime.combine(DAY, time(hour, minute), SHANGHAI))

    assert (ready(17, 0), ready(17, 20)) == (False, True)
    desk.feed(DAY, prices=[price("T1", 2, date=FIRST)])
    assert not ready(17, 5)
    desk.feed(DAY)
    assert (ready(16, 59), ready(17, 0)) == (False, True)


def test_a_feed_that_never_was_is_a_usage_error(desk):
    assert "the bonds feed is missing" in desk.run(FIRST, expect=2).err


def test_indices_earn_their_carry_through_a_weekend_coupon_an_instalment_and_a_maturity(desk):
    bonds = [
        *market_bonds(),
        bond("KC", value_date="2023-03-09", maturity_date="2027-03-09", redemptions="2024-03-09:40", outstanding=1e11),
        bond("KM", value_date="2023-03-11", maturity_date="2024-03-11"),
    ]
    friday, monday = DAYS[4:6]
    for day in (friday, monday):
        desk.feed(day, bonds)
        desk.run(day)
        bonds[-2]["outstanding"] = 6e10
    levels = desk.export("indices", monday).query("index_code == 'policy_bank'").set_index("index_type")
    assert levels.loc["total_return", "cash"] == pytest.approx(42.5e9)
    assert levels.loc["total_return", "change_pct"] == pytest.approx(2.3 * 3 / 365, abs=0.006)
    assert abs(levels.loc["clean_price", "change_pct"]) < 0.005
    assert levels["constituent_count"].tolist() == [11] * 3
    assert desk.export("constituents", monday).groupby("index_code")["weight"].sum().to_numpy() == pytest.approx(
        1, abs=1e-12
    )


def test_a_day_runs_from_an_s3_inbox_to_an_s3_store(started, bucket, monkeypatch):
    expected = started.export("valuations", FIRST)
    inbox = open_store(f"{bucket}/feeds")
    for path in started.inbox.rglob("*.csv"):
        inbox.put(path.relative_to(started.inbox).as_posix(), path.read_bytes())
    monkeypatch.setenv("BONDVAL_STORE", f"{bucket}/out")
    started.home = started.root / "other"
    started.inbox = f"{bucket}/feeds"
    started.run(FIRST)
    assert "already published" in started.run(FIRST).err
    pd.testing.assert_frame_equal(started.export("valuations", FIRST), expected)
    assert not (started.home / "store").exists()
    with urllib.request.urlopen(
        started.installation.store.link(started.installation.catalogue.latest(FIRST).files["curves.csv"].key)
    ) as reply:
        assert reply.read() == started.published_file(FIRST, "curves.csv")


def test_an_installations_own_settings_and_indices_apply(desk):
    (desk.home / "include/indices").mkdir(parents=True)
    (desk.home / "include/settings.yaml").write_text("strike: same-day\ngate: {max_bad_row_pct: 1}\n")
    index = "format_version: 1\nindices: [{code: long, name: long, base_level: 1000, bonds: {term_years: [9, 30]}}]"
    (desk.home / "include/indices/own.yaml").write_text(index)
    desk.feed(FIRST)
    assert "settings.yaml: gate.max_bad_row_pct" in desk.run(FIRST, expect=2).err
    (desk.home / "include/settings.yaml").write_text("strike: same-day\n")
    desk.run(FIRST)
    assert desk.export("indices", FIRST).query("index_code == 'long'").iloc[0][
        ["level", "constituent_count"]
    ].tolist() == [1000, 4]
    row = desk.recommended(FIRST).loc["T1"]
    assert row.dirty_price == pytest.approx(102.5 / (1 + fair(1) / 100 * 317 / 366), abs=1e-4)


def test_csv_files_can_be_published_compressed(started, monkeypatch):
    monkeypatch.setenv("BONDVAL_CSV_COMPRESSION", "gzip")
    started.feed(DAYS[1], prices=market_prices(2))
    started.run(DAYS[1])
    assert not [name for name in started.tables(DAYS[1]) if name.endswith(".csv")]
    published = pd.read_csv(io.BytesIO(started.published_file(DAYS[1], "valuations.csv.gz")), compression="gzip")
    pd.testing.assert_frame_equal(published, started.export("valuations", DAYS[1]))
    started.do("verify")
    monkeypatch.setenv("BONDVAL_CSV_COMPRESSION", "zip")
    assert "BONDVAL_CSV_COMPRESSION" in started.do("verify", expect=2).err
