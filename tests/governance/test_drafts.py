"""A restatement publishes the days that its preview showed, or nothing."""

import pytest

from tests.support import DAYS, as_csv, market_prices
from valuation_core.errors import BondvalError, HeldError, InputError
from valuation_core.operations.reruns import restatement
from valuation_core.operations.reruns.drafts import Drafts

FIRST, LAST = DAYS[1:3]


class Shown:
    """A correction whose impact has been shown. Each call has its own drafts, as each of Airflow's tasks does."""

    def __init__(self, desk):
        self.desk = desk
        self.inputs = restatement.preview(self.drafts(), str(desk.inbox), FIRST, "a typo").inputs

    def drafts(self):
        return Drafts(self.desk.installation, "of-a-test")

    def publish(self, release_reason=None):
        words = (str(self.desk.inbox), FIRST, "a typo", "somebody", self.inputs, release_reason)
        return restatement.restate(self.drafts(), *words)

    def revisions(self):
        return [manifest.revision for manifest in self.desk.installation.catalogue.published(FIRST)]


@pytest.fixture
def shown(started):
    for day in (FIRST, LAST):
        started.feed(day)
        started.run(day)
    started.feed(FIRST, prices=market_prices(2))
    return Shown(started)


def change_the_last_days_prices(desk, _):
    desk.feed(LAST, prices=market_prices(1))


def add_a_feed(desk, _):
    desk.write(f"{LAST}/fixings.csv", as_csv([{"benchmark": "FR007", "rate_pct": 1.8}], date=LAST))


def publish_another_day(desk, _):
    desk.feed(DAYS[3])
    desk.run(DAYS[3])


def approve_an_override(desk, log_in):
    span = ("--from", LAST, "--until", DAYS[5])
    desk.do("overrides", "propose", "price", "T5", "--value", 100, *span, "--reason", "why")
    log_in("another")
    desk.do("overrides", "approve", 1)


def revise_the_day_before(desk, _):
    desk.feed(DAYS[0], prices=market_prices(1))
    desk.run(DAYS[0], "--revise", "another typo")


@pytest.mark.parametrize(
    "change", [change_the_last_days_prices, add_a_feed, publish_another_day, approve_an_override, revise_the_day_before]
)
def test_no_day_is_published_if_anything_has_changed_since_the_preview(shown, log_in, change):
    change(shown.desk, log_in)
    with pytest.raises(InputError, match="have changed since its impact was shown"):
        shown.publish()
    assert set(shown.revisions()) == {1}


def test_what_comes_into_the_inbox_for_other_days_does_not_matter(shown):
    shown.desk.feed(DAYS[3])
    assert [manifest.date for manifest in shown.publish()] == [FIRST, LAST]
    assert not any((shown.desk.home / "store/work").rglob("*.*"))
    shown.desk.do("verify", "--from", FIRST, "--to", LAST)


def test_a_draft_that_is_damaged_or_gone_is_not_published(shown):
    (path,) = (shown.desk.home / "store/work").glob(f"**/{FIRST}/**/valuations.parquet")
    path.unlink()
    path.write_bytes(b"something else")
    with pytest.raises(BondvalError, match="does not match the hash"):
        shown.publish()
    shown.drafts().discard()
    with pytest.raises(InputError, match="look at the impact again"):
        shown.publish()
    assert shown.revisions() == [1, 1]


def test_a_restatement_that_is_held_half_way_goes_on_from_its_drafts(shown):
    shown.desk.feed(LAST, prices=market_prices(80))
    shown = Shown(shown.desk)
    with pytest.raises(HeldError, match="Until the restatement is finished"):
        shown.publish()
    assert shown.revisions() == [2, 1]
    assert any((shown.desk.home / f"store/work/{LAST}").glob("*/report.html"))

    assert [manifest.gate for manifest in shown.publish("it is real")] == ["passed", "released"]
    assert len(shown.publish()) == 2
    assert shown.revisions() == [2, 2]
    shown.desk.do("verify", "--from", FIRST, "--to", LAST)


def test_a_later_fallback_stays_one_and_takes_the_corrected_bonds_of_the_day_before(started):
    started.feed(FIRST)
    started.run(FIRST)
    started.feed(LAST)
    started.write(f"{LAST}/bonds.csv", "not a feed")
    started.run(LAST, "--fallback", "the feed is down")
    bonds = (started.inbox / f"{FIRST}/bonds.csv").read_text(encoding="utf-8")
    started.write(f"{FIRST}/bonds.csv", "".join(line for line in bonds.splitlines(True) if not line.startswith("K15")))
    Shown(started).publish("a test")
    valued = started.recommended(LAST)
    assert set(valued["override"]) == {"fallback"}
    assert ("K10" in valued.index, "K15" in valued.index) == (True, False)
