"""The grid that values convertible bonds (可转债). Rates are decimals, and prices are dirty, per 100.

The one risk is the parity (转换价值) P = 100 × share price / conversion price. A dividend or a split moves both prices,
so P drifts at the risk-free rate r. As in Tsiveriotis and Fernandes (1998), the value is a cash part B, which is
discounted at the issuer's yield y, and a share part E, which is discounted at r:

    ∂B/∂t + ½σ²P²·∂²B/∂P² + rP·∂B/∂P = yB,    ∂E/∂t + ½σ²P²·∂²E/∂P² + rP·∂E/∂P = rE.

A clause is triggered by a count of days, which a grid cannot keep. Here it is triggered at random while P is beyond its
level, after a mean wait of the days that it needs. An issuer that declines to call or to reset is then quiet for a
time, so each part is kept twice: for an issuer that is alert, and for one that is quiet.
"""

from typing import NamedTuple

import numpy as np

from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.kernels import across_cores, fast_kernel, inline_kernel

TRADING_DAYS = 243  # in a year on China's exchanges
CALL, RESET, PUT = range(3)

_CASH, _SHARE, _QUIET_CASH, _QUIET_SHARE = range(4)
_LEAST_FOR_THREADS = 100  # fewer bonds are done before a thread has started
# In log parity, for each root of a year: how far the grid reaches, and within what distance its nodes are dense.
# Neither depends on the volatility, so that a price is smooth in it.
_REACH = 2.0
_DENSE = 0.2
# An unbroken run of D days beyond a level is like touching one that is √(π/2)·σ√D further out. A random wait of D days
# is like touching one that is σ√(D/2) further out. This is the difference. By simulation, a quarter of it is left
# when half of a window's days must count.
_RUN_SHIFT = 0.55


class Contracts(NamedTuple):
    """Bond ``i`` pays ``amount`` after ``years``, at positions ``offsets[i]:offsets[i + 1]``, unless it has ended.

    The fields from ``level`` to ``opens_years`` have a column for each of `CALL`, `RESET` and `PUT`.
    """

    offsets: Ints
    years: Floats
    amount: Floats
    interest: Floats  # the part of the amount that accrues
    accrued: Floats
    converts_years: Floats  # until the conversion period begins
    risk_free: Floats  # compounded continuously, as is the next
    credit_yield: Floats
    level: Floats  # the parity that a day must be beyond to count; NaN without the clause
    days: Floats  # that must count ...
    window: Floats  # ... among this many
    days_needed: Floats  # that are still lacking today
    chance: Floats  # that the issuer calls, resets, or resets to avert a put, once the clause is triggered
    opens_years: Floats  # until days begin to count
    quiet_years: Floats  # after the issuer has declined
    reset_parity: Floats  # what a reset lifts the parity to

    def part(self, rows: slice) -> "Contracts":
        """Give a kernel some consecutive bonds, over the same payments."""
        offsets = self.offsets[rows.start : rows.stop + 1]
        return Contracts(offsets, self.years, self.amount, self.interest, *(field[rows] for field in self[4:]))


@across_cores(1, 2, least=_LEAST_FOR_THREADS)
@fast_kernel
def grid_values(contracts: Contracts, parity: Floats, volatility: Floats, steps: int) -> Floats:
    """Give each bond a row: its price, the cash part of that, and its first and second derivatives by the parity.

    A bond whose parity or volatility is NaN costs nothing, and its row is NaN.
    """
    results = np.full((len(parity), 4), np.nan)
    middle = steps // 2
    for i in range(len(parity)):
        if not (parity[i] > 0 and volatility[i] > 0):
            continue
        nodes = _nodes(parity[i], contracts.years[contracts.offsets[i + 1] - 1], middle)
        values = _roll_back(contracts, i, nodes, volatility[i], steps)
        total = values[:, _CASH] + values[:, _SHARE]
        down = nodes[middle] - nodes[middle - 1]
        up = nodes[middle + 1] - nodes[middle]
        slope_down = (total[middle] - total[middle - 1]) / down
        slope_up = (total[middle + 1] - total[middle]) / up
        results[i, 0] = total[middle]
        results[i, 1] = values[middle, _CASH]
        results[i, 2] = (slope_down * up + slope_up * down) / (down + up)
        results[i, 3] = 2 * (slope_up - slope_down) / (down + up)
    return results


@fast_kernel
def _nodes(parity: float, term_years: float, middle: int) -> Floats:
    """Lay out parities that have today's in the middle, and are densest near it. They always reach past par."""
    dense = _DENSE * np.sqrt(term_years)
    reach = _REACH * np.sqrt(term_years) + abs(np.log(parity / 100))
    spacing = np.arcsinh(reach / dense) / middle
    nodes = np.empty(2 * middle + 1)
    for n in range(len(nodes)):
        nodes[n] = parity * np.exp(dense * np.sinh(spacing * (n - middle)))
    return nodes


@fast_kernel
def _roll_back(contracts: Contracts, i: int, nodes: Floats, volatility: float, steps: int) -> Floats:
    """Give one bond's four parts at each node today. Steps are shortest near today, where counted days matter."""
    first = contracts.offsets[i]
    flow = contracts.offsets[i + 1] - 1
    term_years = contracts.years[flow]
    logs = np.log(nodes)
    rates = _jump_rates(nodes, volatility, contracts.risk_free[i])
    values = _at_maturity(nodes, logs, contracts.amount[flow], contracts.converts_years[i] <= term_years)
    scratch = np.empty(len(nodes))
    for step in range(steps - 1, -1, -1):
        years = term_years * (step / steps) ** 2
        length = term_years * ((step + 1) / steps) ** 2 - years
        _diffuse(values, rates, length, contracts.risk_free[i], contracts.credit_yield[i], scratch)
        while flow > first and contracts.years[flow - 1] >= years:
            flow -= 1
            coupon = contracts.amount[flow] * np.exp(-contracts.credit_yield[i] * (contracts.years[flow] - years))
            for n in range(len(nodes)):
                values[n, _CASH] += coupon
                values[n, _QUIET_CASH] += coupon
        if step > 0:
            since = term_years * ((step - 1) / steps) ** 2
            _apply_clauses(contracts, i, values, nodes, logs, volatility, since, years, _par(contracts, i, flow, years))
        if years >= contracts.converts_years[i]:
            _convert(values, nodes)
    return values


@inline_kernel
def _par(contracts: Contracts, i: int, flow: int, years: float) -> float:
    """Give what a call or a put pays, which is 100 and the interest accrued towards the next payment."""
    is_first = flow == contracts.offsets[i]
    start = 0.0 if is_first else contracts.years[flow - 1]
    accrued = contracts.accrued[i] if is_first else 0.0
    share = (years - start) / (contracts.years[flow] - start)
    return float(100 + accrued + share * (contracts.interest[flow] - accrued))


@fast_kernel
def _jump_rates(nodes: Floats, volatility: float, drift: float) -> Floats:
    """Give the yearly rates of moving one node down and one up, which match the parity's drift and variance."""
    rates = np.zeros((len(nodes), 2))
    for n in range(1, len(nodes) - 1):
        down = nodes[n] - nodes[n - 1]
        up = nodes[n + 1] - nodes[n]
        mean = drift * nodes[n]
        # With less variance than this, one of the rates would be negative and prices would oscillate.
        variance = max((volatility * nodes[n]) ** 2, mean * up, -mean * down)
        rates[n, 0] = (variance - mean * up) / (down * (down + up))
        rates[n, 1] = (variance + mean * down) / (up * (down + up))
    return rates


@inline_kernel
def _share_above(logs: Floats, n: int, log_level: float) -> float:
    """Give the share of a node's cell that is above a level. The node's own side alone would make prices saw."""
    low = (logs[max(n - 1, 0)] + logs[n]) / 2
    high = (logs[min(n + 1, len(logs) - 1)] + logs[n]) / 2
    if log_level <= low:
        return 1.0
    if log_level >= high:
        return 0.0
    return float((high - log_level) / (high - low))


@fast_kernel
def _at_maturity(nodes: Floats, logs: Floats, redemption: float, converts: bool) -> Floats:
    values = np.empty((len(nodes), 4))
    for n in range(len(nodes)):
        converted = _share_above(logs, n, np.log(redemption)) if converts else 0.0
        share = converted * max(nodes[n], redemption)
        for cash in (_CASH, _QUIET_CASH):
            values[n, cash] = (1 - converted) * redemption
            values[n, cash + 1] = share
    return values


@fast_kernel
def _diffuse(
    values: Floats, rates: Floats, length: float, risk_free: float, credit_yield: float, scratch: Floats
) -> None:
    """Take one implicit step back, by Thomas's algorithm. The discounting is exact."""
    last = len(values) - 1
    cash_discount = np.exp(-credit_yield * length)
    share_discount = np.exp(-risk_free * length)
    # Over this time an implicit step grows the parity by exactly what the discount takes off.
    span = (1 - share_discount) / risk_free if risk_free != 0 else length
    ratio = 0.0
    for n in range(last + 1):
        down = span * rates[n, 0]
        up = span * rates[n, 1]
        scale = 1 / (1 + up + down * (1 - ratio))
        ratio = up * scale
        scratch[n] = ratio
        below = max(n - 1, 0)
        # The top node cannot move up, so its share part keeps its worth by not being discounted.
        kept = share_discount if n < last else 1.0
        for cash in (_CASH, _QUIET_CASH):
            values[n, cash] = scale * (cash_discount * values[n, cash] + down * values[below, cash])
            values[n, cash + 1] = scale * (kept * values[n, cash + 1] + down * values[below, cash + 1])
    for n in range(last - 1, -1, -1):
        for part in range(4):
            values[n, part] += scratch[n] * values[n + 1, part]


@inline_kernel
def _trigger(
    contracts: Contracts, i: int, clause: int, volatility: float, since: float, years: float
) -> tuple[float, float]:
    """Give the chance that a clause is triggered between two times if the parity is beyond a level, and its log."""
    open_years = years - max(since, contracts.opens_years[i, clause])
    if not (open_years > 0 and contracts.level[i, clause] > 0):
        return 0.0, 0.0
    days = contracts.days[i, clause]
    window = contracts.window[i, clause]
    # The days that are counted already shorten the wait, until they have left the window.
    forgotten = min(years * TRADING_DAYS / window, 1.0)
    needed = max(contracts.days_needed[i, clause], 1.0)
    wait_years = (needed + forgotten * (days - needed)) / TRADING_DAYS
    shift = (days / window) ** 2 * _RUN_SHIFT * volatility * np.sqrt(wait_years)
    log_level = np.log(contracts.level[i, clause]) + (shift if clause == CALL else -shift)
    return min(open_years / wait_years, 1.0), log_level


@fast_kernel
def _apply_clauses(
    contracts: Contracts,
    i: int,
    values: Floats,
    nodes: Floats,
    logs: Floats,
    volatility: float,
    since: float,
    years: float,
    par: float,
) -> None:
    """Mix into each node's values what the soft call (强赎), the reset (下修) and the put (回售) may turn them into."""
    call_rate, call_level = _trigger(contracts, i, CALL, volatility, since, years)
    reset_rate, reset_level = _trigger(contracts, i, RESET, volatility, since, years)
    put_rate, put_level = _trigger(contracts, i, PUT, volatility, since, years)
    calls = contracts.chance[i, CALL]
    resets = contracts.chance[i, RESET]
    averts = contracts.chance[i, PUT]
    wakes = min((years - since) / contracts.quiet_years[i], 1.0)
    target = contracts.reset_parity[i]
    above = min(max(np.searchsorted(nodes, target), 1), len(nodes) - 1)
    weight = (target - nodes[above - 1]) / (nodes[above] - nodes[above - 1])
    reset_cash = (1 - weight) * values[above - 1, _CASH] + weight * values[above, _CASH]
    reset_share = (1 - weight) * values[above - 1, _SHARE] + weight * values[above, _SHARE]

    for n in range(len(nodes)):
        cash = values[n, _CASH]
        share = values[n, _SHARE]
        quiet_cash = values[n, _QUIET_CASH] + wakes * (cash - values[n, _QUIET_CASH])
        quiet_share = values[n, _QUIET_SHARE] + wakes * (share - values[n, _QUIET_SHARE])
        triggered = call_rate * _share_above(logs, n, call_level)
        if triggered > 0:
            called_cash = par if nodes[n] < par else 0.0
            called_share = 0.0 if nodes[n] < par else nodes[n]
            cash += triggered * (calls * called_cash + (1 - calls) * values[n, _QUIET_CASH] - cash)
            share += triggered * (calls * called_share + (1 - calls) * values[n, _QUIET_SHARE] - share)
        if nodes[n] < target:
            triggered = reset_rate * (1 - _share_above(logs, n, reset_level))
            cash += triggered * (resets * reset_cash + (1 - resets) * values[n, _QUIET_CASH] - cash)
            share += triggered * (resets * reset_share + (1 - resets) * values[n, _QUIET_SHARE] - share)
        triggered = put_rate * (1 - _share_above(logs, n, put_level))
        if triggered > 0:
            put_cash = averts * reset_cash + (1 - averts) * par
            put_share = averts * reset_share
            taken = triggered * _keenness(par - cash - share)
            cash += taken * (put_cash - cash)
            share += taken * (put_share - share)
            taken = triggered * _keenness(par - quiet_cash - quiet_share)
            quiet_cash += taken * (put_cash - quiet_cash)
            quiet_share += taken * (put_share - quiet_share)
        values[n, _CASH] = cash
        values[n, _SHARE] = share
        values[n, _QUIET_CASH] = quiet_cash
        values[n, _QUIET_SHARE] = quiet_share


@inline_kernel
def _keenness(gain: float) -> float:
    """Give the share of holders who would put. It rises to all over the first point of gain, to keep prices smooth."""
    return min(max(gain, 0.0), 1.0)


@fast_kernel
def _convert(values: Floats, nodes: Floats) -> None:
    for n in range(len(nodes)):
        for cash in (_CASH, _QUIET_CASH):
            if values[n, cash] + values[n, cash + 1] < nodes[n]:
                values[n, cash] = 0.0
                values[n, cash + 1] = nodes[n]
