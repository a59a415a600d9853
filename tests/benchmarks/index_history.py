"""Whether every move of the policy-bank indices in a home is explained by its constituents' published prices.

Each day's clean-price change is worked out again from the constituents and yesterday's index prices. It
takes bonds that repay no principal early.

Usage: python -m tests.benchmarks.index_history HOME
"""

import sys
from itertools import pairwise
from pathlib import Path

import pandas as pd

from valuation_core import load_product
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.config import load_config
from valuation_core.schema.indices import INDEX_PRICES

if __name__ == "__main__":
    catalogue = Installation(load_config(Path(sys.argv[1]))).catalogue
    days = catalogue.days()
    levels, held, parts = (
        load_product(sys.argv[1], product, days[0], to=days[-1]).query("index_code.str.contains('policy|adbc|cdb')")
        for product in ("indices", "constituents", "index_returns")
    )
    before = pd.concat(
        catalogue.table(catalogue.latest(eve), INDEX_PRICES).assign(date=pd.Timestamp(day))
        for eve, day in pairwise(days)
    )
    held = held.merge(before, on=["date", "bond_code"], suffixes=("", "_before"))
    clean = levels.query("index_type == 'clean_price'").set_index(["date", "index_code"])
    paasche = held["index_code"].map(clean.groupby("index_code")["weighting"].first()) == "market_value"
    weight = (held["units"] * held["clean_price_before"]).where(paasche, held["opening_weight"])
    sums = pd.DataFrame({"after": weight * held["clean_price"] / held["clean_price_before"], "before": weight})
    sums = sums.groupby([held["date"], held["index_code"]]).sum()
    unexplained = (100 * (sums["after"] / sums["before"] - 1) - clean["change_pct"]).abs()
    print(f"{len(days)} days, {levels['index_code'].nunique()} indices, {unexplained.count()} moves")
    print(f"largest part of a clean-price move that prices do not explain: {unexplained.max():.1e}%")
    print(f"largest total return of a day {parts['total_pct'].abs().max():.2f}%, carry {parts['carry_pct'].min():.3f}%")
    print(f"to {parts['carry_pct'].max():.3f}%, and residual {parts['residual_pct'].abs().max():.3f}%")
    reset = clean.query("weighting == 'constant_duration' and rebalanced")["average_modified_duration"]
    print(f"constant duration: {len(reset)} rebalances, at most {(reset - reset.round()).abs().max():.4f} off")
