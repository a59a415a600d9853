"""A file is taken for a feed only on evidence. All figures are made up."""

import pytest

from tests.feeds.test_layouts import cells_of, kind, read
from valuation_core.errors import InputError
from valuation_core.schema.rates import FIXINGS, USD_RATES

NO_FEEDS = {
    "forwards.csv": "日期,USDCNY:远期:1个月,USDCNY:远期:1年\n2024-03-04,6.05,5.98\n",
    "美元兑人民币远期.csv": "日期,1M,3M,1Y\n2024-03-04,6.05,6.03,5.98\n",
    "usd.csv": "日期,1M,3M,1Y\n2024-03-04,7.18,7.15,7.01\n",
    "parities.csv": "日期,美元,欧元,港币\n2024-03-04,710.2,770.4,90.7\n",
    "pairs.csv": "日期,代码,收盘价\n2024-03-04,USDCNY.IB,7.19\n",
    "index.csv": "日期,代码,收盘价,成交量\n2024-03-04,CBA00101.CS,231.5,9000000\n",
    "futures.csv": "日期,代码,收盘价,成交量\n2024-03-04,T2406.CFE,103.9,9000000\n",
    "levels.csv": "日期,收盘价\n2024-03-04,3039.3\n",
    "volumes.csv": "日期,1年,3年,5年\n2024-03-04,812.5,640.1,955.0\n",
    "unknown.csv": "日期,代码,换手率\n2024-03-04,240004.IB,1.5\n",
}


@pytest.mark.parametrize("name", NO_FEEDS)
def test_a_file_of_another_kind_fits_no_feed(name):
    with pytest.raises(InputError, match="fits none of the feeds"):
        kind(NO_FEEDS[name], name)


@pytest.mark.parametrize("name", ["forwards.csv", "美元兑人民币远期.csv"])
def test_exchange_rates_are_not_read_as_interest_rates_even_on_request(name):
    with pytest.raises(InputError):
        cells_of(NO_FEEDS[name], USD_RATES, name)


@pytest.mark.parametrize(
    ("text", "feed"),
    [
        ("日期,标准期限(年),收益率(%)\n2024-03-04,10,2.35\n", "curve_history"),
        ("日期,SOFR:1M,SOFR:1Y\n2024-03-04,5.32,5.01\n", "usd_rates"),
        ("USDCNY掉期的美元隐含利率\n日期,1M,3M,1Y\n2024-03-04,5.4,5.3,5.1\n", "usd_rates"),
        ("日期,代码,收盘价\n2024-03-04,019547.SH,118.2\n2024-03-04,XS2091234567,97\n", "prices"),
        (
            "证券代码,证券简称,利率类型,票面利率(发行时),每年付息次数,起息日期,到期日期\n1.IB,甲,固定利率,3,1,20200101,20300101\n".replace(
                "1.IB", "200001.IB"
            ),
            "bonds",
        ),
    ],
)
def test_a_feed_is_known_by_its_words_codes_and_sizes(text, feed):
    assert kind(text).name == feed


def test_fixings_in_long_form_are_known_by_their_codes():
    text = "n,Symbol,Valuation Date,close\n1,DR007.IB,2024-03-04,1.85\n2,FR007.IR,2024-03-04,2.05\n"
    assert kind(text) is FIXINGS
    assert read(text, FIXINGS, "benchmark rate_pct") == [["DR007", 1.85], ["FR007", 2.05]]


def test_of_two_columns_of_figures_neither_is_guessed_at():
    with pytest.raises(InputError, match="missing: rate_pct"):
        cells_of("code,date,open,close\nDR007,2024-03-04,1.8,1.85\n", FIXINGS)
