"""Following each convertible's share (正股): its parity, its volatility, and the days counted towards each clause.

``memory`` always has yesterday's row of `CONVERTIBLE_MEMORY` for each bond, which is empty for a new one.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import day_numbers
from valuation_core.pricing.bonds.conversion import CLAUSES, LONGEST_WINDOW, full_share_codes
from valuation_core.pricing.convertibles.contracts import counting_starts, of_clauses
from valuation_core.pricing.convertibles.grid import CALL, PUT, RESET, TRADING_DAYS
from valuation_core.pricing.convertibles.settings import ConvertibleSettings
from valuation_core.runtime.arrays import Bools, Floats, Ints, fill_nan
from valuation_core.runtime.frames import rows_for

_TERMS = ["terms_date", "conversion_price", "redemption_date", "call_waived_until", "given_floor_yield_pct"]
# The daily limit (涨跌幅限制) of the shares whose codes begin so: ChiNext and STAR, Beijing, and the main boards.
_BOARD_LIMITS = {r"(?:30|68)\d{4}": 0.2, r"(?:4\d|8\d|92)\d{4}": 0.3, r"(?:00|60)\d{4}": 0.1}
_OTHER_LIMIT = 0.3  # a share that has no limit seldom moves further
_LIMIT_SLACK = 0.02  # for a dividend, and for rounding to a fen
_LEAST_RESET = 0.03  # a smaller cut of the conversion price is for a dividend
_LEAST_SPLIT = 0.15  # a cut this large, with the share's price the same to the fen, is a split that the share missed
_LEAST_CONFIRMING_MOVE = 0.05  # of the bond's own close
_DEFAULT_WEIGHT_DAYS = 10  # the default volatility counts as this many days of returns


class _Sessions(NamedTuple):
    """The trading days that some bond has not yet seen. The tables have a row a day and a column a bond."""

    days: Ints
    close: Floats  # NaN if the share did not trade, or the bond has seen the day
    conversion_price: Floats
    unseen: Bools


def with_conversion_terms(bonds: pd.DataFrame, conversion_terms: pd.DataFrame, memory: pd.DataFrame) -> pd.DataFrame:
    """Add what each bond's latest row says, whether that is in today's feed or was in an earlier day's."""
    names = {"date": "terms_date", "floor_yield_pct": "given_floor_yield_pct"}
    newest_first = conversion_terms.sort_values("date", ascending=False, kind="stable").rename(columns=names)
    latest = rows_for(newest_first, bonds["bond_code"])
    stands = latest["terms_date"].notna() & ~(latest["terms_date"] < memory["terms_date"])
    return bonds.assign(**{name: latest[name].where(stands, memory[name]) for name in _TERMS})


def with_shares(
    bonds: pd.DataFrame,
    share_prices: pd.DataFrame,
    conversion_terms: pd.DataFrame,
    memory: pd.DataFrame,
    settings: ConvertibleSettings,
) -> pd.DataFrame:
    """Add the columns of the memory that are about the share, with ``share_vol_pct`` and each clause's count.

    ``was_reset`` tells whether the conversion price has been reset since yesterday, and ``missed_split`` whether the
    feeds have newly moved the parity as no market can. The bonds have their terms, and the day's ``close``.
    """
    bonds = bonds.assign(share_code=full_share_codes(bonds["share_code"]))
    share_prices = share_prices.assign(share_code=full_share_codes(share_prices["share_code"]))
    sessions = _unseen_sessions(bonds, share_prices, conversion_terms, memory)
    newest_first = share_prices.sort_values("date", ascending=False, kind="stable")
    latest = rows_for(newest_first.rename(columns={"share_code": "bond_code"}), bonds["share_code"])
    stands = latest["date"].notna() & ~(latest["date"] < memory["share_date"])
    bonds = bonds.assign(
        share_date=latest["date"].where(stands, memory["share_date"]),
        share_price=latest["close"].where(stands, memory["share_price"]),
    )
    limit = _daily_limits(bonds["share_code"])
    splits = _splits(bonds, memory, limit, np.maximum(sessions.unseen.sum(axis=0), 1), settings)
    bonds = bonds.assign(**splits)
    share_move = (bonds["share_price"] / memory["share_price"]).to_numpy()
    terms_move = (bonds["conversion_price"] / memory["conversion_price"]).to_numpy()
    as_given = (bonds["split_factor"] == 1) & (memory["split_factor"] == 1)
    return bonds.assign(
        parity=100 * bonds["share_price"] / bonds["conversion_price"] / bonds["split_factor"],
        was_reset=_is_reset(share_move, terms_move) & as_given,
        **_volatility(sessions, memory, limit, settings),
        **_counted_days(bonds, sessions, memory),
    )


def _unseen_sessions(
    bonds: pd.DataFrame, share_prices: pd.DataFrame, conversion_terms: pd.DataFrame, memory: pd.DataFrame
) -> _Sessions:
    closes = share_prices.pivot_table("close", "date", "share_code", "last").reindex(columns=bonds["share_code"])
    days = day_numbers(closes.index)
    unseen = days[:, None] > day_numbers(memory["share_date"])
    close = np.where(unseen, closes.to_numpy(dtype=float), np.nan)
    changes = conversion_terms.pivot_table("conversion_price", "date", "bond_code", "last")
    standing = changes.reindex(changes.index.union(closes.index)).ffill()
    standing = standing.reindex(index=closes.index, columns=bonds["bond_code"]).to_numpy(dtype=float)
    standing = fill_nan(standing, memory["conversion_price"].to_numpy())
    wanted = np.isfinite(close).any(axis=1)
    return _Sessions(days[wanted], close[wanted], standing[wanted], unseen[wanted])


def _daily_limits(share_codes: pd.Series) -> Floats:
    boards = [share_codes.str.match(pattern) for pattern in _BOARD_LIMITS]
    return np.select([board.to_numpy(dtype=bool) for board in boards], list(_BOARD_LIMITS.values()), _OTHER_LIMIT)


def _within_limit(move: Floats, limit: Floats, days: Ints | int = 1) -> Bools:
    return np.asarray((move <= (1 + limit) ** days + _LIMIT_SLACK) & (move >= (1 - limit) ** days - _LIMIT_SLACK))


def _is_reset(share_move: Floats, terms_move: Floats) -> Bools:
    """Tell a reset (下修), which cuts the conversion price alone, from a split, which cuts the share's price too."""
    alone = np.abs(np.log(share_move)) < np.abs(np.log(share_move / terms_move))
    return np.asarray((terms_move < 1 - _LEAST_RESET) & alone)


def _splits(
    bonds: pd.DataFrame, memory: pd.DataFrame, limit: Floats, days: Ints, settings: ConvertibleSettings
) -> dict[str, np.ndarray]:
    """Take out of the parity a jump that comes of a split (除权) which only one of its two prices has had.

    The jump stays out until the feeds are put right, or for ``split_wait_days``. After that they are believed.
    """
    given = (100 * bonds["share_price"] / bonds["conversion_price"]).to_numpy()
    before = memory["parity"].to_numpy()
    factor = memory["split_factor"].fillna(1).to_numpy()
    put_right = np.abs(np.log(given / before)) < np.abs(np.log(given / factor / before))
    factor = np.where(put_right, 1, factor)
    move = given / factor / before

    # A reset lifts the parity too, but only from below 100, and to no more than the share's last price allows.
    share_move = (bonds["share_price"] / memory["share_price"]).to_numpy()
    terms_move = (bonds["conversion_price"] / memory["conversion_price"]).to_numpy()
    share_is_stale = (share_move == 1) & (terms_move < 1 - _LEAST_SPLIT)
    may_be_reset = (terms_move < 1) & (before < 100) & (given / factor <= 100 * (1 + limit + _LIMIT_SLACK))
    may_be_reset &= _within_limit(share_move, limit, days) & ~share_is_stale

    # A share that is being delisted has no limit for a day. The bond's own close bears out such a move.
    bond_move = (bonds["close"] / memory["dirty_price"]).to_numpy() - 1
    expected = (memory["delta"] * memory["parity"] / memory["dirty_price"]).to_numpy() * (move - 1)
    borne_out = (bond_move * expected > expected**2 / 2) & (np.abs(bond_move) > _LEAST_CONFIRMING_MOVE)

    missed = np.isfinite(move) & ~_within_limit(move, limit, days) & ~may_be_reset & ~borne_out
    factor = np.where(missed, factor * move, factor)
    split_days = np.where(missed, 0, memory["split_days"].fillna(0)) + 1
    factor = np.where(split_days > settings.split_wait_days, 1, factor)
    return {"missed_split": missed, "split_factor": factor, "split_days": np.where(factor == 1, 0, split_days)}


def _with_last(table: Floats, first: pd.Series) -> Floats:
    """Give, for each day of a table, the last figure before that day."""
    return np.asarray(pd.DataFrame(np.vstack([first.to_numpy(), table])).ffill().to_numpy()[:-1])


def _moves(sessions: _Sessions, memory: pd.DataFrame) -> tuple[Floats, Floats]:
    """Give each day's share price and conversion price, over those of the share's trading day before."""
    share_moves = sessions.close / _with_last(sessions.close, memory["share_price"])
    terms = np.where(np.isnan(sessions.close), np.nan, sessions.conversion_price)
    return share_moves, terms / _with_last(terms, memory["conversion_price"])


def _volatility(
    sessions: _Sessions, memory: pd.DataFrame, limit: Floats, settings: ConvertibleSettings
) -> dict[str, Floats]:
    """Average the squares of daily returns with fading weights. A return beyond the limit is a split, and left out."""
    share_moves, terms_moves = _moves(sessions, memory)
    moves = np.where(_is_reset(share_moves, terms_moves), share_moves, share_moves / fill_nan(terms_moves, 1))
    counts = _within_limit(moves, limit)
    decay = 0.5 ** (1 / settings.volatility_half_life_days)
    new = counts.sum(axis=0)
    weights = counts * decay ** (new - counts.cumsum(axis=0))
    squared = decay**new * memory["squared_returns"].fillna(0).to_numpy() + np.nansum(weights * np.log(moves) ** 2, 0)
    count = decay**new * memory["return_count"].fillna(0).to_numpy() + weights.sum(axis=0)
    default = (settings.default_volatility_pct / 100) ** 2
    variance = (TRADING_DAYS * squared + _DEFAULT_WEIGHT_DAYS * default) / (count + _DEFAULT_WEIGHT_DAYS)
    return {"squared_returns": squared, "return_count": count, "share_vol_pct": 100 * np.sqrt(variance)}


def _counted_days(bonds: pd.DataFrame, sessions: _Sessions, memory: pd.DataFrame) -> dict[str, np.ndarray]:
    """Record whether each trading day counts towards each clause. A waiver or a reset starts its count again."""
    record = np.nan_to_num(of_clauses(memory, "record")).astype(np.int64)
    level = of_clauses(bonds, "trigger_pct")
    starts = counting_starts(bonds)
    resets = _is_reset(*_moves(sessions, memory)) & (bonds["split_factor"] == 1).to_numpy()
    # Rounding must not lose a close that is exactly on a trigger.
    parities = np.round(100 * sessions.close / sessions.conversion_price / bonds["split_factor"].to_numpy(), 8)
    for day, parity, was_reset in zip(sessions.days, parities, resets, strict=True):
        beyond = parity[:, None] < level
        beyond[:, CALL] = parity >= level[:, CALL]
        record[np.ix_(was_reset, [RESET, PUT])] = 0
        longer = (2 * record + beyond) % 2**LONGEST_WINDOW
        record = np.where(np.isnan(parity)[:, None], record, longer)
        record[day < starts] = 0
    in_window = record % 2 ** of_clauses(bonds, "window").astype(np.int64)
    counts = np.where(np.isnan(level), np.nan, np.bitwise_count(in_window))
    records = {f"{clause}_record": record[:, n].astype(float) for n, clause in enumerate(CLAUSES)}
    return records | {f"{clause}_count": counts[:, n] for n, clause in enumerate(CLAUSES)}
