"""Whether independent prices bear each other out. Only a reliable price is a witness: a tiny trade proves nothing."""

import numpy as np
import pandas as pd

from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.frames import group_numbers, places

# Two trades from one source prove nothing, since a wash trade has two legs. It takes this many.
_FROM_ONE_SOURCE = 3
_LIKE_SIZE = 1.5  # a witness of the same day lies within this factor of a jump
_PERSISTING_SHARE = 0.5  # and a later price goes at least this share as far
_AGREEING_NOISES = 3  # a price agrees with the selected one within this many of that one's standard errors
_OF_A_WITNESS = [
    "position",
    "bond_code",
    "source",
    "origin",
    "is_quote",
    "deviation_bp",
    "witness_group",
    "self_evident",
]


def confirmed_jumps(prices: pd.DataFrame, suspects: pd.DataFrame) -> Bools:
    """Off-market prices that are borne out, unless a reliable trade of the day stands at the bond's old level.

    A witness is a like price of the same bond from another source, two more from the same source, the bond's last
    dropped price, or an off-market price on the same side in another bond of its ``witness_group``. A price that is
    ``self_evident`` needs none.
    """
    off_market = prices["off_market"].to_numpy(dtype=bool)
    reliable = prices["reliable"].to_numpy(dtype=bool)
    if not (off_market & reliable).any():
        return np.zeros(len(prices), dtype=bool)
    prices = prices[_OF_A_WITNESS]
    deviation = prices["deviation_bp"].to_numpy()
    far = prices.assign(row=np.arange(len(prices)), reporter=_reporters(prices))[off_market & reliable]

    earlier = np.append(suspects["deviation_bp"], np.nan)[places(prices["bond_code"], suspects["bond_code"])]
    with np.errstate(divide="ignore", invalid="ignore"):
        persists = deviation / earlier >= _PERSISTING_SHARE
    at_old_level = prices[~off_market & reliable & ~prices["is_quote"]]
    rows = [*_in_the_same_bond(far), *_in_other_bonds(far, suspects, at_old_level)]
    witnessed = np.isin(np.arange(len(prices)), rows)
    contradicted = prices["position"].isin(at_old_level["position"]).to_numpy()
    borne_out = persists | witnessed | prices["self_evident"].to_numpy(dtype=bool)
    return off_market & reliable & borne_out & ~contradicted


def corroboration(prices: pd.DataFrame) -> dict[str, np.ndarray]:
    """Count the reliable prices that agree with each bond's selected one, itself included, and say if that is proof."""
    bond = prices["position"].to_numpy(dtype=np.int64)
    count = bond.max(initial=0) + 1
    is_selected = (prices["status"] == "selected").to_numpy()

    def of_selected(column: str) -> Floats:
        figures = np.full(count, np.nan)
        figures[bond[is_selected]] = prices[column].to_numpy()[is_selected]
        return figures[bond]

    gap_bp = 100 * np.abs(prices["yield_pct"].to_numpy() - of_selected("yield_pct"))
    agrees = prices["reliable"].to_numpy(dtype=bool) & (gap_bp <= _AGREEING_NOISES * of_selected("noise_bp"))
    witnesses = np.bincount(bond[agrees], minlength=count)[bond]
    voices = np.unique((_reporters(prices) * count + bond)[agrees])
    reporters = np.bincount(voices % count, minlength=count)[bond]
    return {"witnesses": witnesses, "corroborated": (witnesses >= _FROM_ONE_SOURCE) | (reporters > 1)}


def _reporters(prices: pd.DataFrame) -> Ints:
    """A number for each pair of source and origin."""
    return group_numbers(prices, ["source", "origin"])


def _in_the_same_bond(far: pd.DataFrame) -> pd.Series:
    far = far[["row", "position", "reporter", "deviation_bp"]]
    pairs = far.merge(far, on="position", suffixes=("", "_witness"))
    ratio = pairs["deviation_bp"] / pairs["deviation_bp_witness"]
    alike = pairs[ratio.between(1 / _LIKE_SIZE, _LIKE_SIZE)]  # each price is alike to itself
    independent = alike["reporter"] != alike["reporter_witness"]
    return alike["row"][independent | (alike.groupby("row").transform("size") >= _FROM_ONE_SOURCE)]


def _in_other_bonds(far: pd.DataFrame, suspects: pd.DataFrame, at_old_level: pd.DataFrame) -> pd.Series:
    """A large issuer has a few stray prices every day, so the bonds that have moved must outnumber those that stay."""
    far = far.dropna(subset=["witness_group", "deviation_bp"])
    if far.empty:
        return far["row"]
    columns = ["witness_group", "bond_code", "deviation_bp"]
    moved = pd.concat([far[["row", *columns]], suspects[columns].dropna()], ignore_index=True)
    bonds = moved.groupby(["witness_group", moved["deviation_bp"] > 0])["bond_code"].transform("nunique")
    staying = moved["witness_group"].map(at_old_level.groupby("witness_group")["position"].nunique())
    return moved["row"][bonds > np.fmax(staying.astype(float), 1)].dropna()
