"""Whether independent prices bear each other out. Only a reliable price is a witness: a tiny trade proves nothing."""

import numpy as np

from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.groups import Groups, first_of_each, groups_by
from valuation_core.runtime.rows import Rows

# Two trades from one source prove nothing, since a wash trade has two legs. It takes this many.
_FROM_ONE_SOURCE = 3
_LIKE_SIZE = 1.5  # a witness of the same day lies within this factor of a jump
_PERSISTING_SHARE = 0.5  # and a later price goes at least this share as far
_AGREEING_NOISES = 3  # a price agrees with the selected one within this many of that one's standard errors


def confirmed_jumps(prices: Rows, suspects: Rows) -> Bools:
    """Off-market prices that are borne out, unless a reliable trade of the day stands at the bond's old level.

    A witness is a like price of the same bond from another source, two more from the same source, the bond's last
    dropped price, or an off-market price on the same side in another bond of its ``witness_group``. A price that is
    ``self_evident`` needs none.
    """
    off_market = prices["off_market"]
    reliable = prices["reliable"]
    if not (off_market & reliable).any():
        return np.zeros(len(prices), dtype=bool)
    prices = prices.labelled()
    deviation = prices["deviation_bp"]
    far = prices.where(off_market & reliable)

    earlier = suspects.lookup(prices.column("bond_code"))["deviation_bp"]
    with np.errstate(divide="ignore", invalid="ignore"):
        borne_out = (deviation / earlier >= _PERSISTING_SHARE) | prices["self_evident"]
    at_old_level = prices.where(~off_market & reliable & ~prices["is_quote"])
    borne_out[far.labels] |= _seen_in_the_same_bond(far) | _seen_in_other_bonds(far, suspects, at_old_level)
    contradicted = np.isin(prices["position"], at_old_level["position"])
    return off_market & reliable & borne_out & ~contradicted


def corroboration(prices: Rows) -> dict[str, np.ndarray]:
    """Count the reliable prices that agree with each bond's selected one, itself included, and say if that is proof."""
    bond = prices["position"]
    count = bond.max(initial=0) + 1
    is_selected = prices.is_in("status", "selected")

    def of_selected(column: str) -> Floats:
        figures = np.full(count, np.nan)
        figures[bond[is_selected]] = prices[column][is_selected]
        return figures[bond]

    gap_bp = 100 * np.abs(prices["yield_pct"] - of_selected("yield_pct"))
    agrees = prices["reliable"] & (gap_bp <= _AGREEING_NOISES * of_selected("noise_bp"))
    witnesses = np.bincount(bond[agrees], minlength=count)[bond]
    voices = np.unique((_reporters(prices) * count + bond)[agrees])
    reporters = np.bincount(voices % count, minlength=count)[bond]
    return {"witnesses": witnesses, "corroborated": (witnesses >= _FROM_ONE_SOURCE) | (reporters > 1)}


def _reporters(prices: Rows) -> Ints:
    """A number for each pair of source and origin."""
    return groups_by(prices, "source", "origin").of_row


def _seen_in_the_same_bond(far: Rows) -> Bools:
    price, witness = groups_by(far, "position").pairs()
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = far["deviation_bp"][price] / far["deviation_bp"][witness]
    alike = (ratio >= 1 / _LIKE_SIZE) & (ratio <= _LIKE_SIZE)  # each price is alike to itself
    reporter = _reporters(far)
    independent = np.bincount(price[alike & (reporter[price] != reporter[witness])], minlength=len(far))
    return (independent > 0) | (np.bincount(price[alike], minlength=len(far)) >= _FROM_ONE_SOURCE)


def _seen_in_other_bonds(far: Rows, suspects: Rows, at_old_level: Rows) -> Bools:
    """A large issuer has a few stray prices every day, so the bonds that have moved must outnumber those that stay."""
    moved = Rows.concat([rows.select(["witness_group", "bond_code", "deviation_bp"]) for rows in (far, suspects)])
    counts = moved.has("witness_group") & moved.has("deviation_bp")
    if not counts[: len(far)].any():
        return np.zeros(len(far), dtype=bool)
    moved = moved.assign(counts=counts, is_wider=moved["deviation_bp"] > 0)
    sides = groups_by(moved, "witness_group", "counts", "is_wider")
    bonds = sides.sizes(Groups(sides.of_row, moved.column("bond_code")).is_first())[sides.of_row]

    stayed = first_of_each(at_old_level, "position")
    groups = groups_by(stayed, "witness_group")
    stayed = stayed.assign(count=groups.sizes()[groups.of_row])
    staying = stayed.lookup(moved.column("witness_group"), "witness_group").filled("count", 1)
    return (counts & (bonds > staying))[: len(far)]
