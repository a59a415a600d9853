"""A Monte Carlo of a convertible that keeps the true count of days towards each trigger."""

import numpy as np

DAYS = 243


def path_value(parity, volatility, coupons, redemption, rate, credit, clauses, quiet_days=63, reset_to=95, paths=6000):
    """Value a bond that pays a coupon at the end of each year. Each clause is (level, days, window, counted, chance).

    Holders convert only when called or at maturity, and put whenever they may, which is right for a weak issuer's bond.
    The share itself, held for as long as the bond lasts, is the control variate.
    """
    random = np.random.default_rng(1)
    last = DAYS * len(coupons)
    spot = np.full(paths, float(parity))
    unreset = spot.copy()
    value = np.zeros(paths)
    control = np.zeros(paths)
    alive = np.ones(paths, dtype=bool)
    beyond = {name: np.zeros((clause[2], paths), dtype=np.int8) for name, clause in clauses.items()}
    for name, clause in clauses.items():
        beyond[name][clause[2] - clause[3] :] = 1
    counts = {name: days.sum(axis=0) for name, days in beyond.items()}
    opens = {name: np.full(paths, last - 2 * DAYS if name == "put" else 0) for name in clauses}

    def forget(name, rows):
        beyond[name][:, rows] = 0
        counts[name][rows] = 0

    def end(rows, day, cash, may_convert=True):
        converts = may_convert & (spot[rows] > cash)
        value[rows] += np.where(converts, spot[rows] * np.exp(-rate * day / DAYS), cash * np.exp(-credit * day / DAYS))
        control[rows] = unreset[rows] * np.exp(-rate * day / DAYS) - parity
        alive[rows] = False

    for day in range(1, last):
        shocks = random.standard_normal(paths // 2)
        growth = np.exp((rate - volatility**2 / 2) / DAYS + volatility / DAYS**0.5 * np.append(shocks, -shocks))
        spot *= growth
        unreset *= growth
        if day % DAYS == 0:
            value += alive * coupons[day // DAYS - 1] * np.exp(-credit * day / DAYS)
        par = 100 + coupons[day // DAYS] * (day % DAYS) / DAYS
        for name, (level, days, window, _, chance) in clauses.items():
            today = (spot >= level if name == "call" else spot < level) & (day > opens[name])
            counts[name] += today - beyond[name][(day - 1) % window]
            beyond[name][(day - 1) % window] = today
            met = np.flatnonzero(alive & (counts[name] >= days))
            acts = random.random(len(met)) < chance
            forget(name, met)
            if name == "call":
                end(met[acts], day, par)
            else:
                spot[met[acts]] = np.maximum(spot[met[acts]], reset_to)
                for other in clauses:
                    forget(other, met[acts])
            if name == "put":
                end(met[~acts], day, par, may_convert=False)
            else:
                opens[name][met[~acts]] = day + quiet_days
    end(np.flatnonzero(alive), last, redemption + coupons[-1])
    return value.mean() - np.cov(value, control)[0, 1] / control.var() * control.mean()
