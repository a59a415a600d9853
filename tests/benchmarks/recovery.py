"""How closely the run finds the simulator's true curves and yields, on the sixth day of a 20,000-bond market.

Usage: python -m tests.benchmarks.recovery
"""

import pandas as pd

from tests.support import DAYS, Replay
from valuation_core.schema import feeds
from valuation_core.simulation.market import Market

BONDS = 20_000
# Samples priced on the day with terms from two thirds of the tenor to half as much again, and those on each side of it.
DENSE, EACH_SIDE = 30, 5


def replay_market(seed):
    flags = ["has_option", "perpetual", "subordinated"]
    replay = Replay()
    for day in Market(DAYS[0], BONDS, seed).days(DAYS[5]):
        bonds = feeds.BONDS.conform(day.bonds)
        bonds[flags] = bonds[flags].fillna(False).astype(bool)
        replay.typed_day(
            day.day, bonds, feeds.PRICES.conform(day.prices).assign(non_market=False, truth=day.prices["truth"])
        )
    return replay, day


def dense_curve_errors_bp(replay, day):
    samples = replay.valuations[replay.universe.bonds["is_sample"].to_numpy()].query("price_source != 'none'")
    fitted, errors = {kind: replay.rates(kind) for kind in ("spot", "par")}, []
    for point in day.curves.query("tenor_years > 0").itertuples():
        near = samples["term_years"].between(point.tenor_years / 1.5, point.tenor_years * 1.5)
        longer = samples["term_years"][near & (samples["curve_code"] == point.curve_code)] > point.tenor_years
        if len(longer) >= DENSE and min(longer.sum(), (~longer).sum()) >= EACH_SIDE:
            errors.append(100 * abs(fitted[point.curve_type].loc[point.tenor_years, point.curve_code] - point.rate_pct))
    return pd.Series(errors)


def yield_errors_bp(replay, day):
    return 100 * (replay.valuations["yield_pct"] - day.bonds.set_index("bond_code")["true_yield_pct"]).abs()


def dropped_shares(replay):
    return (replay.prices["status"] == "dropped").groupby(replay.prices["truth"]).mean()


if __name__ == "__main__":
    for seed in range(1, 6):
        replay, day = replay_market(seed)
        curves, yields = dense_curve_errors_bp(replay, day), yield_errors_bp(replay, day)
        print(
            f"seed {seed}: {len(curves)} dense points, median {curves.median():.2f} bp, worst {curves.max():.2f};",
            f"yields {yields.quantile([0.5, 0.95, 0.999]).round(2).tolist()} bp at 50%, 95% and 99.9%;",
            "dropped " + ", ".join(f"{truth} {share:.1%}" for truth, share in dropped_shares(replay).items()),
        )
