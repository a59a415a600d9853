"""The functions that `valuation_core` offers to Python users.

The examples run as tests, with pandas as ``pd``, on a simulated market such as these commands make:

    bondval simulate inbox --bonds 300 --days 1 --to 2024-08-30
    bondval run --inbox inbox --home home --date 2024-08-30 --release-held "an example"
"""

import warnings
from collections.abc import Mapping, Sequence
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from valuation_core.analysis import calculator, questions
from valuation_core.analysis.bonds import own_terms
from valuation_core.analysis.bonds.bond import Bond as Bond
from valuation_core.analysis.client import Client as Client
from valuation_core.analysis.exports import Export, market_day, published_day
from valuation_core.analysis.market.yield_curves import YieldCurve as YieldCurve
from valuation_core.analysis.market.yield_curves import curve_model, present_values
from valuation_core.analysis.portfolios import holdings as holder
from valuation_core.analysis.portfolios.accounts.closing import TAX_EXEMPT_TYPES, Accounts, Policy
from valuation_core.analysis.portfolios.bond_lists import Holdings, holdings_cells
from valuation_core.analysis.portfolios.forward_looking import read_forward_scenarios
from valuation_core.analysis.portfolios.portfolio_var import portfolio_var
from valuation_core.analysis.portfolios.sensitivities import KEY_TENORS_YEARS, choose_scenarios
from valuation_core.analysis.product_filters import Names, ProductFilter
from valuation_core.errors import HeldError, InputError
from valuation_core.feeds.feed_file import row_dates
from valuation_core.feeds.frames import Day, frame_cells, read_day
from valuation_core.feeds.inbox import FilesInMemory
from valuation_core.feeds.reader import Cells, read_cells
from valuation_core.feeds.values import sentences
from valuation_core.feeds.wording import listing
from valuation_core.pipeline.many_days import advance_through
from valuation_core.pipeline.methodology import bundled_settings, load_methodology
from valuation_core.pricing.bonds.analytics import Strike
from valuation_core.pricing.fx.surface import VolSurface
from valuation_core.publishing.cached_catalogue import CachedCatalogue
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.config import Config, load_config
from valuation_core.runtime.messages import in_language
from valuation_core.schema import accounts
from valuation_core.schema.columns import Table
from valuation_core.schema.feeds import PRICES
from valuation_core.schema.products import CURVES, QUARANTINE, UNVALUED, VALUATIONS

Home = str | PathLike[str]
Method = Literal["shch", "chinabond"]


def calculate(bonds: pd.DataFrame, *, strike: Strike = "end-of-day", method: Method = "shch") -> pd.DataFrame:
    """Price from yield and yield from price, as ``bondval calc`` does (计算器).

    Parameters
    ----------
    bonds : pandas.DataFrame
        Terms, ``date``, and one of ``clean_price``, ``dirty_price`` and ``yield_pct``.
    strike : {"end-of-day", "same-day"}
        Whether yield and risk are struck on the next calendar day, as SHCH does, or on the day.
    method : {"shch", "chinabond"}
        Whose rate duration a floater gets.

    Returns
    -------
    pandas.DataFrame
        Unrounded, and under the same index. A bad row has no figures, and its cause in ``error``, where rows are
        counted as in a file: the first is row 2.

    Examples
    --------
    >>> terms = dict(coupon_type="fixed", coupon_pct=3, frequency=1, value_date="2024-01-15")
    >>> bond = pd.DataFrame([dict(terms, maturity_date="2027-01-15", date="2025-01-15", yield_pct=2)])
    >>> calculate(bond, strike="same-day")["clean_price"].round(4).item()
    101.9416
    """
    return calculator.calculate_frame(bonds, "bonds", strike, method, bundled_settings())


def fit_curves(bonds: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """Fit yield curves (收益率曲线) to your own prices, as the daily run does.

    Parameters
    ----------
    bonds, prices : pandas.DataFrame
        With the columns of those two feeds.

    Returns
    -------
    pandas.DataFrame
        The product ``curves``, unrounded, for the same days and with the same warnings as `value_bonds`.

    Examples
    --------
    >>> bonds, prices = (pd.read_csv(f"inbox/2024-08-30/{feed}.csv") for feed in ("bonds", "prices"))
    >>> "treasury" in set(fit_curves(bonds, prices)["curve_code"])
    True
    """
    return _replayed(bonds, prices, CURVES)


def value_bonds(bonds: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """Value bonds (估值) from your own prices. It is the daily run on the bundled methodology, and nothing is kept.

    Parameters
    ----------
    bonds, prices : pandas.DataFrame
        With the columns of those two feeds.

    Returns
    -------
    pandas.DataFrame
        The product ``valuations``, unrounded, for each business day from the first of ``prices`` to the last.

    Warns
    -----
    UserWarning
        Of rows in quarantine, of bonds without a valuation, and of whatever would have held a day.

    Examples
    --------
    >>> bonds, prices = (pd.read_csv(f"inbox/2024-08-30/{feed}.csv") for feed in ("bonds", "prices"))
    >>> value_bonds(bonds, prices).query("method == 'shch' and recommended")["model"].mode().item()
    'dcf'
    """
    return _replayed(bonds, prices, VALUATIONS)


def load_product(
    home: Home,
    product: str,
    day: Day,
    *,
    to: Day | None = None,
    bonds: Names | None = None,
    columns: Names | None = None,
) -> pd.DataFrame:
    """Read a published product.

    Parameters
    ----------
    home : str or path
        As given to ``bondval run``.
    product : str
        Such as ``curves``, ``valuations`` or ``indices``.
    day, to : datetime.date or str
        One day, or the first and the last of a span.
    bonds : str or list of str, optional
        Only the rows of these codes, in any case and with or without a suffix.
    columns : str or list of str, optional
        Only these columns, in this order.

    Returns
    -------
    pandas.DataFrame
        The latest revision of each day, unrounded.

    Warns
    -----
    UserWarning
        Of any of the ``bonds`` that has no row on any of the days.

    Examples
    --------
    >>> levels = load_product("home", "indices", "2024-08-30")
    >>> levels.query("index_code == 'treasury'")["index_type"].sort_values().tolist()
    ['clean_price', 'full_price', 'total_return']
    >>> load_product("home", "ratings", "2024-08-30", bonds="sim000002", columns=["bond_code"]).values.tolist()
    [['SIM000002.IB']]
    """
    wanted = ProductFilter(product, bonds, columns)
    found = Export(_installation(home), wanted.product, read_day(day), read_day(to or day))
    return wanted.joined(found.narrowed(wanted.to_read, wanted.codes))


def load_curve(home: Home, day: Day, curve_code: str, *, method: Method = "shch") -> YieldCurve:
    """Read a published yield curve (收益率曲线), to evaluate at any term.

    Parameters
    ----------
    home : str or path
    day : datetime.date or str
    curve_code : str
        As in the product ``curves``, such as ``treasury``, ``cdb`` or ``mtn_aaa``.
    method : {"shch", "chinabond"}

    Returns
    -------
    YieldCurve
        With ``discount``, ``spot``, ``par`` and ``forward``, each of years. Rates are decimals.

    Examples
    --------
    >>> curve = load_curve("home", "2024-08-30", "treasury")
    >>> round(curve.discount(7.5) * (1 + curve.spot(7.5)) ** 7.5, 10)
    1.0
    >>> curve.par([1, 5, 10]).shape
    (3,)
    """
    return YieldCurve(curve_model(*open_day(home, day), curve_code, method))


def load_vol_surface(home: Home, day: Day, pair: str = "USDCNY") -> VolSurface:
    """Read a published FX volatility surface (波动率曲面).

    Parameters
    ----------
    home : str or path
    day : datetime.date or str
    pair : str, default "USDCNY"

    Returns
    -------
    VolSurface
        See ``docs/methods/fx.md``.

    Raises
    ------
    BondvalError
        If the day has none.

    Examples
    --------
    >>> type(load_vol_surface("home", "2024-08-30")).__name__
    'VolSurface'
    """
    return VolSurface(read_day(day), questions.smiles(*open_day(home, day), pair))


def price_bonds(bonds: pd.DataFrame, home: Home, day: Day) -> pd.DataFrame:
    """Value bonds from their terms on a published day (自定义债券估值), whether or not its feed had them.

    A bond takes that day's curves and its issuer's spread, or its peers' if the issuer is new, as a new issue would
    have. One that was published under the same code and terms gets its published price.

    Parameters
    ----------
    bonds : pandas.DataFrame
        With the columns of the bonds feed. ``bond_code`` and ``outstanding`` may be left out, and so may ``market``
        and ``currency``, for an interbank bond in CNY.
    home : str or path
    day : datetime.date or str

    Returns
    -------
    pandas.DataFrame
        The recommended row of ``valuations`` by SHCH's method for each bond, in order and under the same index. A bad
        row has no figures, and its cause in ``error``, where rows are counted as in a file: the first is row 2.

    Examples
    --------
    >>> terms = dict(bond_type="policy_bank", issuer="国家开发银行", coupon_type="fixed", coupon_pct=2, frequency=1)
    >>> ideas = pd.DataFrame([dict(terms, value_date="2024-08-30", maturity_date=end) for end in ("2029-08-30", "?")])
    >>> priced = price_bonds(ideas, "home", "2024-08-30")
    >>> priced["curve_code"][0], priced["error"][1]
    ('cdb', "bonds, row 3, column maturity_date: '?' is not a date written like 2024-08-30")
    """
    return own_terms.price_bonds(*open_day(home, day), bonds)


def discount_cash_flows(cash_flows: pd.DataFrame, curve: YieldCurve, *, spread_bp: float = 0) -> pd.DataFrame:
    """Discount your own cash flows (现金流贴现) to a curve's day: PV = amount / (1 + spot + spread)^years.

    Parameters
    ----------
    cash_flows : pandas.DataFrame
        With ``amount``, and either ``payment_date`` or ``years``. A date is its days over 365 years away.
    curve : YieldCurve
        From `load_curve`, or from a `Client`.
    spread_bp : float, default 0
        Added to the spot rates.

    Returns
    -------
    pandas.DataFrame
        The same rows, with ``years``, ``discount_factor`` and ``present_value``. What was paid before the curve's day
        is worth 0.

    Examples
    --------
    >>> curve = load_curve("home", "2024-08-30", "cdb")
    >>> loan = pd.DataFrame({"payment_date": ["2025-08-30", "2026-08-30"], "amount": [3e6, 103e6]})
    >>> discount_cash_flows(loan, curve, spread_bp=80)["years"].tolist()
    [1.0, 2.0]
    """
    return present_values(cash_flows, curve, spread_bp)


def key_rate_durations(
    holdings: Holdings, home: Home, day: Day, *, tenors_years: Sequence[float] = KEY_TENORS_YEARS, total: bool = False
) -> pd.DataFrame:
    """Key-rate durations (关键利率久期) of published bonds: −(dP/dr)/P, for a move of the spot rate at each tenor.

    Parameters
    ----------
    holdings : str, list of str, or pandas.DataFrame
        A code; codes, with 100 of face of each; or ``bond_code`` and ``face_amount``.
    home : str or path
    day : datetime.date or str
    tenors_years : sequence of float, optional
        Shortest first. By default eleven, from three months to 30 years.
    total : bool, default False
        Give each currency's totals, and not each holding's figures.

    Returns
    -------
    pandas.DataFrame
        A row for each holding and tenor, with ``key_rate_duration`` and ``bpv_amount``, or else an ``error``.

    Raises
    ------
    BondvalError
        If a total would leave some holding out.

    Examples
    --------
    >>> durations = key_rate_durations("sim000002", "home", "2024-08-30", tenors_years=[1, 5, 10])
    >>> durations[["bond_code", "tenor_years"]].values.tolist()
    [['SIM000002.IB', 1.0], ['SIM000002.IB', 5.0], ['SIM000002.IB', 10.0]]
    """
    return questions.key_rate_durations(
        *open_day(home, day), holdings_cells(holdings), tenors_years, total=total
    ).whole()


def run_scenarios(
    holdings: Holdings, home: Home, day: Day, *, scenarios: Mapping[str, Any] | None = None, total: bool = False
) -> pd.DataFrame:
    """Revalue published bonds under moves of curves and credit spreads (情景分析).

    Parameters
    ----------
    holdings : str, list of str, or pandas.DataFrame
        As for `key_rate_durations`.
    home : str or path
    day : datetime.date or str
    scenarios : mapping, optional
        By name, each with ``curve_bp``, ``credit_spread_bp`` or both. ``curve_bp`` is one move, or a move for each of
        some tenors in years. By default, those of ``include/scenarios.yaml``.
    total : bool, default False
        Give each currency's totals, and not each holding's figures.

    Returns
    -------
    pandas.DataFrame
        A row for each holding and scenario, with ``profit`` and ``change_pct``, or else an ``error``.

    Raises
    ------
    BondvalError
        If a total would leave some holding out.

    Examples
    --------
    >>> moves = {"sell-off": {"curve_bp": {1: 10, 10: 40}, "credit_spread_bp": 25}}
    >>> result = run_scenarios(["SIM000001.IB", "SIM000002.IB"], "home", "2024-08-30", scenarios=moves, total=True)
    >>> result["profit"].item() < 0
    True
    """
    chosen = choose_scenarios(scenarios, load_config(Path(home)).include_dir)
    return questions.scenarios(*open_day(home, day), holdings_cells(holdings), chosen, total=total).whole()


def value_at_risk(holdings: Holdings, home: Home, day: Day) -> pd.DataFrame:
    """VaR and CVaR of a portfolio (组合VaR), as ``bondval risk var`` gives them.

    Parameters
    ----------
    holdings : str, list of str, or pandas.DataFrame
        As for `key_rate_durations`.
    home : str or path
    day : datetime.date or str
        A day with no market has the business day before it.

    Returns
    -------
    pandas.DataFrame
        A row for each currency, horizon and confidence.

    Raises
    ------
    BondvalError
        If it would leave some holding out.

    Examples
    --------
    >>> value_at_risk(["SIM000001.IB", "SIM000002.IB"], "home", "2024-08-30")["horizon_days"].unique().tolist()
    [1, 5, 10]
    """
    return portfolio_var(*_open_market_day(home, day), holdings_cells(holdings)).whole()


def provisions(
    holdings: Holdings, home: Home, day: Day, *, forward_looking: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The stage and the provision (减值准备) of each holding, as ``bondval risk ecl`` gives them.

    Parameters
    ----------
    holdings : str, list of str, or pandas.DataFrame
        As for `key_rate_durations`, and perhaps with ``purchase_date``, ``purchase_rating`` or ``carrying_amount``.
    home : str or path
    day : datetime.date or str
    forward_looking : pandas.DataFrame, optional
        Scenarios, with ``weight_pct``, ``pd_multiplier`` and perhaps ``lgd_multiplier``.

    Returns
    -------
    pandas.DataFrame
        A row for each holding, with ``stage`` and ``provision``, or else an ``error``.

    Examples
    --------
    >>> provisions("SIM000001.IB", "home", "2024-08-30")["stage"].tolist()
    [1]
    """
    cells = _cells(forward_looking, "forward_looking", accounts.FORWARD_SCENARIOS)
    scenarios = None if cells is None else read_forward_scenarios(cells)
    return holder.provisions(*_open_market_day(home, day), holdings_cells(holdings), scenarios, read_day(day)).table


def close_portfolio(
    transactions: pd.DataFrame | None,
    home: Home,
    first: Day,
    last: Day,
    *,
    opening: pd.DataFrame | None = None,
    cost: Literal["average", "fifo"] = "average",
    method: Method = "shch",
    index: str | None = None,
    forward_looking: pd.DataFrame | None = None,
    stress: tuple[Day, Day] | None = None,
    tax_pct: float | None = None,
    tax_exempt: Sequence[str] = TAX_EXEMPT_TYPES,
    net_assets: Mapping[str, float] | None = None,
) -> dict[str, pd.DataFrame]:
    """A portfolio's accounts for a period (组合核算), as ``bondval portfolio`` gives them.

    Parameters
    ----------
    transactions : pandas.DataFrame or None
        With ``date``, ``bond_code``, ``face_amount`` and ``clean_price``. Those before ``first`` make the opening
        holdings.
    home : str or path
    first, last : datetime.date or str
        The period opens at the close of the day before ``first``. Either may be a day with no market.
    opening : pandas.DataFrame, optional
        What is held at the opening, in place of earlier transactions.
    cost : {"average", "fifo"}
    method : {"shch", "chinabond"}
    index : str, optional
        The code of an index to compare with.
    forward_looking : pandas.DataFrame, optional
        As for `provisions`.
    stress : tuple of two days, optional
        The first and last day of a span to replay.
    tax_pct : float, optional
        Also give interest after this tax, which the types in ``tax_exempt`` do not pay.
    tax_exempt : sequence of str
    net_assets : mapping, optional
        Of each money fund, by its portfolio's name, for its shadow price.

    Returns
    -------
    dict of pandas.DataFrame
        Each table by its name, such as ``holdings``, ``totals``, ``attribution`` and ``risk``.

    Warns
    -----
    UserWarning
        Of the rows that the figures lack.

    Examples
    --------
    >>> trade = dict(date="2024-08-30", bond_code="SIM000001.IB", face_amount=1e7, clean_price=100)
    >>> row = close_portfolio(pd.DataFrame([trade]), "home", "2024-08-01", "2024-08-31")["holdings"].iloc[0]
    >>> bool(row["profit"] == round(row["closing_value"] + row["cash"], 2))
    True
    """
    policy = Policy(
        cost=cost,
        method=method,
        index=index,
        forward_looking=_cells(forward_looking, "forward_looking", accounts.FORWARD_SCENARIOS),
        stress=(read_day(stress[0]), read_day(stress[1])) if stress else None,
        tax_pct=tax_pct,
        tax_exempt=tax_exempt,
        net_assets=net_assets or {},
    )
    traded = _cells(transactions, "transactions", accounts.TRANSACTIONS)
    held = _cells(opening, "opening", accounts.OPENING_HOLDINGS)
    closed = Accounts(
        CachedCatalogue(_installation(home).store), (read_day(first), read_day(last)), traded, held, policy
    )
    errors = closed.errors
    if errors:
        _warn(f"the figures lack these ({len(errors):,}):", errors, stacklevel=2)
    return {name: closed.table(name) for name in closed.names}


def _cells(frame: pd.DataFrame | None, name: str, table: Table) -> Cells | None:
    return None if frame is None else frame_cells(frame, name, table)


def _open_market_day(home: Home, day: Day) -> tuple[CachedCatalogue, Manifest]:
    return open_day(home, market_day(_installation(home), read_day(day)).date)


def _replayed(bonds: pd.DataFrame, prices: pd.DataFrame, table: Table) -> pd.DataFrame:
    files = {f"{name}.csv": rows.to_csv(index=False).encode() for name, rows in (("bonds", bonds), ("prices", prices))}
    days = row_dates(read_cells(files["prices.csv"], "prices", PRICES).rows).dropna()
    if days.empty:
        raise InputError("prices has no row with a date")
    frames = []
    for tables in advance_through(FilesInMemory(files), days.min().date(), days.max().date(), load_methodology()):
        examination = tables.examination()
        if examination.is_blocked:
            raise HeldError(f"{tables.day} cannot be valued: {'; '.join(examination.hold_reasons)}")
        unvalued = tables.load(UNVALUED)
        doubts = [
            *sentences(tables.load(QUARANTINE)),
            *(unvalued["bond_code"] + " has no valuation: " + unvalued["reason"]),
            *examination.hold_reasons,
        ]
        if doubts:
            _warn(f"{tables.day}, {len(doubts):,} in all:", doubts, stacklevel=3)
        frames.append(tables.load(table))
    return pd.concat(frames, ignore_index=True)


def _installation(home: Home) -> Installation:
    return Installation(load_config(Path(home)))


def open_day(home: Home, day: Day) -> tuple[CachedCatalogue, Manifest]:
    """Give a day's latest revision, which is looked up each time, in a catalogue that remembers what it has read."""
    installation = _installation(home)
    manifest = installation.catalogue.latest(read_day(day)) or published_day(installation, read_day(day))
    return _catalogue(installation.config, manifest.digest), manifest


@lru_cache(maxsize=2)  # so that a loop over days keeps no more than two of them
def _catalogue(config: Config, digest: str) -> CachedCatalogue:
    return CachedCatalogue(Installation(config).store)


def _warn(heading: str, lines: list[str], stacklevel: int) -> None:
    """The warning is plain text, so that any tool can pass it on."""
    warnings.warn(in_language(listing(heading, lines), "en"), stacklevel=stacklevel + 1)
