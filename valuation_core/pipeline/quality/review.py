"""The review list (复核清单): the bonds whose valuations an operator should look at, with what each would change."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from valuation_core.conventions.models import Model
from valuation_core.conventions.problems import worded
from valuation_core.pipeline.quality.day_evidence import SHORTEST_TESTED_YEARS, Evidence
from valuation_core.pipeline.quality.findings import Finding, first_few, too_many
from valuation_core.runtime.frames import among, first_of, rows_for
from valuation_core.runtime.messages import joined, message
from valuation_core.schema.governance import REVIEW

NEW_DAYS = 10  # calendar days after its value date, in which a bond should still be near its issue price

_TODAY = "bond_code bond_name model curve_code clean_price remaining_principal yield_pct end_date term_years bpv"
_FAR_FROM_ISSUE = 3  # times the large move: a new bond has no earlier valuation, and its spread is a guess
_UNKNOWN_EFFECT = 1.0  # per 100, for a change of terms whose effect cannot be told without valuing it
_ENOUGH_NEIGHBOURS = 5  # bonds on a curve, for their median to be the market's move and not their own


def price_moves(evidence: Evidence, before: pd.DataFrame) -> pd.DataFrame:
    """Each valued bond's moves since the valuations ``before``, in all and beyond those of its curve's other bonds.

    Prices are taken per 100 of remaining principal, so that an instalment is no move.
    """
    today = evidence.today["valuations"][[*_TODAY.split(), "price_source", "override"]]
    old = rows_for(before, today["bond_code"])
    principal = today["remaining_principal"].where(today["remaining_principal"] > 0).fillna(100)
    repaid = (old["remaining_principal"] / principal).where(lambda ratio: ratio > 1).fillna(1)
    price_move = (today["clean_price"] - old["clean_price"] / repaid) * 100 / principal
    # A convertible moves with its share, and has checks of its own.
    price_move = price_move.mask(today["model"] == Model.CONVERTIBLE)
    # Yields to different dates do not compare, and one says little in a bond's last months.
    compares = (old["end_date"] == today["end_date"]) & (today["term_years"] > SHORTEST_TESTED_YEARS)
    move_bp = (100 * (today["yield_pct"] - old["yield_pct"])).where(compares)
    neighbours = move_bp.groupby(today["curve_code"])
    market_bp = neighbours.transform("median").where(neighbours.transform("count") >= _ENOUGH_NEIGHBOURS).fillna(0)
    return today.assign(
        previous_price=old["clean_price"],
        price_move=price_move,
        own_price_move=price_move + (market_bp * today["bpv"] * 100 / principal).fillna(0),
        move_bp=move_bp,
        own_move_bp=move_bp - market_bp,
    )


def review_list(evidence: Evidence, moves: pd.DataFrame, issues: pd.DataFrame) -> pd.DataFrame:
    """One row for each bond in doubt, under its first doubt. ``issues`` are the bonds that have just been issued."""
    limits = evidence.methodology.settings.gate
    changes = evidence.today["term_changes"].query("status == 'doubtful'")
    is_judged = moves["override"].notna() & (moves["override"] != "fallback")
    from_issue = _gap_from_issue(moves, issues)
    large_move_bp = limits.large_move_bp * evidence.dispersion(moves["curve_code"])
    doubt = first_of(
        {
            "terms": among(moves["bond_code"], changes["bond_code"]),
            "price_move": (moves["own_price_move"].abs() > limits.large_price_move) & ~is_judged,
            "yield_move": (moves["own_move_bp"].abs() > large_move_bp) & ~is_judged,
            "new_bond": (from_issue.abs() > _FAR_FROM_ISSUE * limits.large_price_move) & ~is_judged,
            "accounts": among(moves["bond_code"], _at_odds_with_accounts(evidence)),
        }
    )
    listed = moves.assign(doubt=doubt)[doubt != ""]
    if listed.empty:
        return REVIEW.empty()
    of_terms = rows_for(_effects_of_terms(changes, listed), listed["bond_code"])
    at_stake = np.fmax(of_terms["at_stake"], listed["own_price_move"].abs()).fillna(from_issue.abs()).fillna(0)
    listed = listed.assign(detail=of_terms["detail"], at_stake=at_stake)
    return REVIEW.conform(listed, may_lack=["index_code", "index_effect_bp"])


def with_index_effects(review: pd.DataFrame, constituents: pd.DataFrame) -> pd.DataFrame:
    """Add the index on which each bond bears most, and put the largest effects first."""
    held = constituents[["bond_code", "index_code", "weight"]][among(constituents["bond_code"], review["bond_code"])]
    heaviest = rows_for(held.sort_values("weight", ascending=False, kind="stable"), review["bond_code"])
    effect_bp = 1e4 * heaviest["weight"] * review["at_stake"] / review["clean_price"].abs().clip(lower=1)
    review = review.assign(index_code=heaviest["index_code"], index_effect_bp=effect_bp.fillna(0))
    return ranked(review)


def ranked(review: pd.DataFrame) -> pd.DataFrame:
    """A point of price counts once for each holder and once for the public, and a basis point of an index as much."""
    holders = review["holders"].fillna(0).astype(float) if "holders" in review else 0
    effect = review["at_stake"] * (1 + holders) + review["index_effect_bp"]
    return review.loc[effect.sort_values(ascending=False, kind="stable").index].reset_index(drop=True)


def review_findings(evidence: Evidence, moves: pd.DataFrame, review: pd.DataFrame) -> Iterator[Finding]:
    limits = evidence.methodology.settings.gate
    # A twist of the curve moves long bonds' prices far, but their yields little.
    twisted = moves["bond_code"][moves["own_move_bp"].abs() < limits.large_move_bp / 2]
    count = int(((review["doubt"] == "price_move") & ~among(review["bond_code"], twisted)).sum())
    total = int(moves["price_move"].count())
    if too_many(count, total, limits.max_large_moves_pct, limits.tolerated_bad_rows):
        text = message(
            "{count:,} of {total:,} prices moved more than {large_price_move:g} beyond their curve's move",
            count=count,
            total=total,
            large_price_move=limits.large_price_move,
        )
        yield Finding("hold", "price_move", text)
    if len(review):
        yield Finding(
            "warning",
            "review",
            message(
                "{count:,} bonds are on the review list: {bond_code}",
                count=len(review),
                bond_code=first_few(review["bond_code"]),
            ),
        )


def _at_odds_with_accounts(evidence: Evidence) -> pd.Series:
    """Give one bond of each issuer whose accounts and spread disagree, on the first day that they do."""

    def at_odds(tables: Mapping[str, pd.DataFrame]) -> pd.Series:
        issuers = tables["issuer_spreads"]
        return issuers["issuer"][issuers["accounts_disagree"].fillna(False)]

    bonds = evidence.today["ratings"]
    is_new = among(bonds["issuer"], at_odds(evidence.today)) & ~among(bonds["issuer"], at_odds(evidence.yesterday))
    return bonds[is_new].drop_duplicates("issuer")["bond_code"]


def _gap_from_issue(moves: pd.DataFrame, issues: pd.DataFrame) -> pd.Series:
    """For a bond just issued and valued for the first time, its price less its issue price."""
    first = moves[moves["previous_price"].isna() & ~moves["model"].isin([Model.CRMW, Model.CONVERTIBLE])]
    issued = rows_for(issues, first["bond_code"]).dropna(subset="bond_code")
    return (moves["clean_price"] - issued["issue_price"].fillna(100)).reindex(moves.index)


def _effects_of_terms(changes: pd.DataFrame, listed: pd.DataFrame) -> pd.DataFrame:
    """For each bond with changes in doubt, the changes in words, and roughly what confirming them would move."""
    bond = rows_for(listed, changes["bond_code"])
    old, new = (pd.to_numeric(changes[side], errors="coerce") for side in ("old_value", "new_value"))
    estimates = [(100 * (new - old) * bond["bpv"]).abs(), (100 - bond["clean_price"]).abs()]
    cases = [changes["term"] == "coupon_pct", changes["term"] == "default_date"]
    at_stake = pd.Series(np.select(cases, estimates, np.nan), changes.index).fillna(_UNKNOWN_EFFECT)
    sides = [changes[side].fillna("(empty)") for side in ("old_value", "new_value")]
    words = worded(lambda term, old, new: joined(" ", [term, old, "→", new]), changes["term"], *sides)
    words = words.mask(changes["reason"] == "bad_row", message("its row is in quarantine"))
    effects = changes.assign(at_stake=at_stake, detail=words + "; ").groupby("bond_code", as_index=False)
    summed = effects.agg({"at_stake": "max", "detail": "sum"})
    return summed.assign(detail=summed["detail"].astype("str").str.removesuffix("; "))
