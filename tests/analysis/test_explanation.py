import pandas as pd

from valuation_core.analysis.bonds.explanation import _telling_prices


def test_of_many_prices_each_fate_is_shown_and_the_rest_are_counted():
    prices = pd.DataFrame(
        {"status": "passed_over", "reason": "earlier", "face_amount": 1e8, "clean_price": range(9998)}
    )
    rare = {"status": ["dropped", "selected"], "reason": ["off_market", None], "face_amount": 1e3, "clean_price": 50}
    shown, others = _telling_prices(pd.concat([prices, pd.DataFrame(rare)], ignore_index=True))
    assert shown["status"].value_counts().to_dict() == {"passed_over": 18, "dropped": 1, "selected": 1}
    assert others.to_dict("records") == [
        {"status": "passed_over", "reason": "earlier", "count": 9980, "low": 18, "high": 9997}
    ]
