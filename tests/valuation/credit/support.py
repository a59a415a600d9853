"""A made-up credit market that trades steadily, on which tests stage their own bonds and prices."""

from copy import copy

from tests.support import Replay, bond, fair, market_bonds, market_prices, price

OVER_CDB = {"AAA": 0.45, "AA+": 0.8, "AA": 1.5}
BANK = {"issuer_type": "commercial_bank", "rating": "AAA"}


def over_cdb(years, spread_pct):
    return round(fair(years, "K") + spread_pct, 4)


def backdrop():
    """Twenty-four issuers with two bonds each, and the yield at which each bond trades."""
    bonds = []
    yields = {}
    for rating, spread_pct in OVER_CDB.items():
        for firm in range(8):
            for years in (1 + firm % 3, 4 + firm % 2):
                code = f"M{rating}{firm}-{years}"
                bonds.append(bond(code, years, rating=rating, issuer=f"{rating} firm {firm}", coupon_pct=3.2))
                yields[code] = over_cdb(years, spread_pct * (0.86 + 0.04 * firm))
    return bonds, yields


def twice(code, yield_pct, **changes):
    """A trade, and a like one from another source."""
    return [price(code, yield_pct, source=source, **changes) for source in ("trade", "broker_trade")]


class Stage:
    """Situations share one market and one run of days. Each has issuers of its own."""

    def __init__(self, days=4):
        bonds, yields = backdrop()
        self._bonds = [{row["bond_code"]: row for row in market_bonds() + bonds} for _ in range(days)]
        self._prices = [market_prices() + [price(*pair) for pair in yields.items()] for _ in range(days)]
        self.replay = Replay()

    def bond(self, code, years=3, from_day=0, **terms):
        for bonds in self._bonds[from_day:]:
            bonds[code] = bond(code, years, **{"rating": "AAA", "coupon_pct": 3.0} | terms)

    def change(self, code, from_day, **terms):
        for bonds in self._bonds[from_day:]:
            bonds[code] = bonds[code] | terms

    def remove(self, code, from_day):
        for bonds in self._bonds[from_day:]:
            del bonds[code]

    def trade(self, days, *prices):
        for day in [days] if isinstance(days, int) else days:
            self._prices[day] += prices

    def play(self):
        """The replay as it stood after each day."""
        days = []
        for bonds, prices in zip(self._bonds, self._prices, strict=True):
            self.replay.bonds = list(bonds.values())
            days.append(copy(self.replay.day(prices)))
        return days


def figure(day, code, column="yield_pct"):
    """Of the recommended row, which both methods must agree on."""
    shch = day.valuations.loc[code, column]
    chinabond = day.chinabond.loc[code, column]
    assert abs(shch - chinabond) < 1e-6
    return shch
