"""An index goes on from its administrator's level."""

import pytest

from tests.support import DAYS, as_csv, market_bonds, market_prices
from valuation_core.errors import InputError
from valuation_core.feeds.inbox import FilesInMemory
from valuation_core.pipeline.many_days import advance_through
from valuation_core.pipeline.methodology import load_methodology
from valuation_core.schema.indices import DIVISOR_CHANGES, INDICES


def linked(code, day):
    return load_methodology(
        changes=[{"settings.yaml": f"indices: {{links: {{{code}: {{date: {day}, total_return: 250}}}}}}"}]
    )


def days_under(methodology, count):
    files = {f"{day}/prices.csv": as_csv(market_prices(2 * n), date=day).encode() for n, day in enumerate(DAYS[:count])}
    inbox = FilesInMemory(files | {"bonds.csv": as_csv(market_bonds()).encode()})
    return list(advance_through(inbox, DAYS[0], DAYS[count - 1], methodology))


def treasury(tables):
    return tables.load(INDICES).query("index_code == 'treasury'").set_index("index_type")


def test_a_link_changes_the_scale_and_no_return():
    own = days_under(load_methodology(), 3)
    days = days_under(linked("treasury", DAYS[1]), 3)
    scale = 250 / treasury(own[1]).loc["total_return", "level"]
    for ours, theirs in zip(map(treasury, own[1:]), map(treasury, days[1:]), strict=True):
        assert (theirs["level"] / ours["level"]).tolist() == pytest.approx([scale, 1, 1])
        assert theirs["change_pct"].tolist() == pytest.approx(ours["change_pct"].tolist())
    assert days[1].load(DIVISOR_CHANGES)["cause"].tolist() == ["linked"]
    assert [tables.examination().hold_reasons for tables in days] == [[], [], []]


def test_a_link_that_cannot_take_effect_holds_the_day_or_is_refused():
    (tables,) = days_under(linked("treasury", "2024-03-01"), 1)
    assert "treasury has no level on 2024-03-01 to link" in tables.examination().hold_reasons[0]
    with pytest.raises(InputError, match="names tresury"):
        linked("tresury", DAYS[1])
