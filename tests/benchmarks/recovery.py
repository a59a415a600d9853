"""How closely the run finds the simulator's true curves and yields, on the sixth day of a 20,000-bond market.

Usage: python -m tests.benchmarks.recovery
"""

import pandas as pd

from tests.support import DAYS, Replay
from valuation_core.conventions.vocabulary import RATING_RANKS
from valuation_core.schema import feeds
from valuation_core.simulation.market import Market

BONDS = 20_000
# Samples priced on the day with terms from two thirds of the tenor to half as much again, and those on each side of it.
DENSE = 30
EACH_SIDE = 5
RATES_CURVES = ["treasury", "cdb", "exim", "adbc"]


def replay_days(seed, bonds=BONDS, days=6):
    replay = Replay()
    market = Market(DAYS[0], bonds, seed)
    for day in market.days(DAYS[days - 1]):
        replay.benchmarks = market.benchmarks(day.day)
        prices = feeds.PRICES.pad(day.prices).assign(non_market=False, truth=day.prices["truth"])
        yield replay.typed_day(day.day, day.bonds[feeds.BONDS.names], prices), day


def replay_market(seed):
    *_, last = replay_days(seed)
    return last


def dense_curve_errors_bp(replay, day):
    """Under each point's curve code."""
    samples = replay.valuations.loc[replay.universe.bonds.frame().query("is_sample")["bond_code"]].query(
        "price_source != 'none'"
    )
    fitted = {kind: replay.rates(kind) for kind in ("spot", "par")}
    errors = []
    for point in day.curves.query("tenor_years > 0").itertuples():
        near = samples["term_years"].between(point.tenor_years / 1.5, point.tenor_years * 1.5)
        longer = samples["term_years"][near & (samples["curve_code"] == point.curve_code)] > point.tenor_years
        if len(longer) >= DENSE and min(longer.sum(), (~longer).sum()) >= EACH_SIDE:
            ours = fitted[point.curve_type].loc[point.tenor_years, point.curve_code]
            errors.append((point.curve_code, 100 * abs(ours - point.rate_pct)))
    return pd.DataFrame(errors, columns=["curve_code", "error"]).set_index("curve_code")["error"]


def yield_errors_bp(valuations, day):
    """Price errors of the bonds on curves, over their BPV."""
    true = day.bonds.set_index("bond_code")["true_clean_price"].dropna()
    return ((valuations["clean_price"] - true) / valuations["bpv"]).abs()[true.index]


def notch_errors(replay, day, column="implied_rating"):
    """For industrials' and LGFVs' unguaranteed bonds that were priced on the day, notches from the true grade."""
    bonds = day.bonds.query("family in ['mtn', 'lgfv'] and not guaranteed").set_index("bond_code")
    true = bonds["true_grade"].map(RATING_RANKS)
    priced = replay.valuations.query("price_source != 'none' and model != 'default'").index.intersection(true.index)
    return (replay.ratings[column].map(RATING_RANKS) - true)[priced].abs()


def dropped_shares(replay):
    return (replay.prices["status"] == "dropped").groupby(replay.prices["truth"]).mean()


if __name__ == "__main__":
    for seed in range(1, 6):
        replay, day = replay_market(seed)
        curves = dense_curve_errors_bp(replay, day)
        yields = yield_errors_bp(replay.valuations, day)
        rates = curves[RATES_CURVES]
        others = curves.drop(RATES_CURVES)
        print(
            f"seed {seed}: {len(rates)} dense points of rates, median {rates.median():.2f} bp,",
            f"worst {rates.max():.2f};",
            f"{len(others)} others, median {others.median():.2f} bp, worst {others.max():.2f};",
            f"yields {yields.quantile([0.5, 0.95, 0.999]).round(2).tolist()} bp at 50%, 95% and 99.9%;",
            f"chinabond {yield_errors_bp(replay.chinabond, day).quantile([0.5, 0.95, 0.999]).round(2).tolist()};",
            f"within a notch {(notch_errors(replay, day) <= 1).mean():.1%}",
            f"(agency {(notch_errors(replay, day, 'agency_rating') <= 1).mean():.1%});",
            "dropped " + ", ".join(f"{truth} {share:.1%}" for truth, share in dropped_shares(replay).items()),
        )
