"""The review list (复核清单): the bonds whose valuations an operator should look at, with what each would change."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from valuation_core.conventions.models import Model
from valuation_core.conventions.problems import worded
from valuation_core.pipeline.quality.day_evidence import SHORTEST_TESTED_YEARS, Evidence
from valuation_core.pipeline.quality.findings import Finding, first_few, too_many
from valuation_core.runtime.arrays import Floats, fill_nan
from valuation_core.runtime.frames import first_of, is_among, rows_for
from valuation_core.runtime.groups import first_of_each, groups_by
from valuation_core.runtime.messages import joined, message
from valuation_core.runtime.rows import Rows
from valuation_core.schema.governance import REVIEW

NEW_DAYS = 10  # calendar days after its value date, in which a bond should still be near its issue price

_TODAY = "bond_code bond_name model curve_code clean_price remaining_principal yield_pct end_date term_years bpv"
_FAR_FROM_ISSUE = 3  # times the large move: a new bond has no earlier valuation, and its spread is a guess
_UNKNOWN_EFFECT = 1.0  # per 100, for a change of terms whose effect cannot be told without valuing it
_ENOUGH_NEIGHBOURS = 5  # bonds on a curve, for their median to be the market's move and not their own


def price_moves(evidence: Evidence) -> Rows:
    """Each valued bond's moves since yesterday, in all and beyond those of its curve's other bonds.

    Prices are taken per 100 of remaining principal, so that an instalment is no move.
    """
    today = evidence.today["valuations"].select([*_TODAY.split(), "price_source", "override"])
    old = evidence.previous_valuations
    principal = np.where(today["remaining_principal"] > 0, today["remaining_principal"], 100)
    repaid = np.fmax(old["remaining_principal"] / principal, 1)
    price_move = (today["clean_price"] - old["clean_price"] / repaid) * 100 / principal
    # A convertible moves with its share, and has checks of its own.
    price_move[today.is_in("model", Model.CONVERTIBLE)] = np.nan
    # Yields to different dates do not compare, and one says little in a bond's last months.
    compares = (old["end_date"] == today["end_date"]) & (today["term_years"] > SHORTEST_TESTED_YEARS)
    move_bp = np.where(compares, 100 * (today["yield_pct"] - old["yield_pct"]), np.nan)
    curves = groups_by(today, "curve_code")
    has_enough = curves.sizes(~np.isnan(move_bp) & today.has("curve_code")) >= _ENOUGH_NEIGHBOURS
    market_bp = np.where(has_enough, curves.median(move_bp), 0)[curves.of_row]
    return today.assign(
        previous_price=old["clean_price"],
        price_move=price_move,
        own_price_move=price_move + fill_nan(market_bp * today["bpv"] * 100 / principal, 0),
        move_bp=move_bp,
        own_move_bp=move_bp - market_bp,
    )


def review_list(evidence: Evidence, moves: Rows, issues: Rows) -> Rows:
    """One row for each bond in doubt, under its first doubt. ``issues`` are the bonds that have just been issued."""
    limits = evidence.methodology.settings.gate
    changes = evidence.today["term_changes"]
    changes = changes.where(changes.is_in("status", "doubtful"))
    is_judged = moves.has("override") & ~moves.is_in("override", "fallback")
    from_issue = np.abs(_gap_from_issue(moves, issues))
    large_move_bp = limits.large_move_bp * evidence.dispersion(moves)
    doubt = first_of(
        {
            "terms": is_among(moves.column("bond_code"), changes.column("bond_code")),
            "price_move": (np.abs(moves["own_price_move"]) > limits.large_price_move) & ~is_judged,
            "yield_move": (np.abs(moves["own_move_bp"]) > large_move_bp) & ~is_judged,
            "new_bond": (from_issue > _FAR_FROM_ISSUE * limits.large_price_move) & ~is_judged,
            "accounts": is_among(moves.column("bond_code"), _at_odds_with_accounts(evidence)),
        }
    )
    listed = moves.assign(doubt=doubt, at_stake=np.abs(moves["own_price_move"]), from_issue=from_issue).where(
        doubt != ""
    )
    listed = listed.assign(detail=None)
    if len(changes):
        of_terms = Rows.of(_effects_of_terms(changes.frame(), listed.frame())).lookup(listed.column("bond_code"))
        listed = listed.assign(
            detail=of_terms.column("detail"), at_stake=np.fmax(of_terms["at_stake"], listed["at_stake"])
        )
    listed = listed.assign(at_stake=listed.filled("at_stake", listed.filled("from_issue", 0)))
    return REVIEW.conform_rows(listed, may_lack=["index_code", "index_effect_bp"])


def with_index_effects(review: Rows, constituents: Rows) -> Rows:
    """Add the index on which each bond bears most, and put the largest effects first."""
    held = constituents.where(is_among(constituents.column("bond_code"), review.column("bond_code")))
    heaviest = held.take(np.argsort(-held["weight"], kind="stable")).lookup(review.column("bond_code"))
    effect_bp = 1e4 * heaviest["weight"] * review["at_stake"] / np.maximum(np.abs(review["clean_price"]), 1)
    return ranked(review.assign(index_code=heaviest.column("index_code"), index_effect_bp=fill_nan(effect_bp, 0)))


def ranked(review: Rows) -> Rows:
    """A point of price counts once for each holder and once for the public, and a basis point of an index as much."""
    holders = review.filled("holders", 0) if "holders" in review else 0
    effect = review["at_stake"] * (1 + holders) + review["index_effect_bp"]
    return review.take(np.argsort(-effect, kind="stable")).labelled()


def review_findings(evidence: Evidence, moves: Rows, review: Rows) -> Iterator[Finding]:
    limits = evidence.methodology.settings.gate
    # A twist of the curve moves long bonds' prices far, but their yields little.
    twisted = moves.where(np.abs(moves["own_move_bp"]) < limits.large_move_bp / 2).column("bond_code")
    count = int((review.is_in("doubt", "price_move") & ~is_among(review.column("bond_code"), twisted)).sum())
    total = int(moves.has("price_move").sum())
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


def _at_odds_with_accounts(evidence: Evidence) -> np.ndarray:
    """Give one bond of each issuer whose accounts and spread disagree, on the first day that they do."""

    def at_odds(tables: Mapping[str, Rows]) -> np.ndarray:
        issuers = tables["issuer_spreads"]
        return issuers.where(issuers["accounts_disagree"])["issuer"]

    bonds = evidence.today["ratings"]
    issuer = bonds.column("issuer")
    is_new = is_among(issuer, at_odds(evidence.today)) & ~is_among(issuer, at_odds(evidence.yesterday))
    return first_of_each(bonds.where(is_new), "issuer")["bond_code"]


def _gap_from_issue(moves: Rows, issues: Rows) -> Floats:
    """For a bond just issued and valued for the first time, its price less its issue price."""
    is_first = ~moves.has("previous_price") & ~moves.is_in("model", Model.CRMW, Model.CONVERTIBLE)
    issued = issues.lookup(moves.column("bond_code"))
    return np.where(
        is_first & issued.has("bond_code"), moves["clean_price"] - issued.filled("issue_price", 100), np.nan
    )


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
