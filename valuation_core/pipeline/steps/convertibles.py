"""The step that values convertible and exchangeable bonds. It runs beside the one that values the others."""

from valuation_core.conventions.models import Model
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.quality.convertibles import convertible_findings
from valuation_core.pipeline.steps.gate_limits import gate_limits
from valuation_core.runtime.frames import is_among
from valuation_core.runtime.rows import Rows
from valuation_core.schema import products
from valuation_core.schema.convertibles import CONVERSION_TERMS, CONVERTIBLE_MEMORY, CONVERTIBLES, SHARE_PRICES
from valuation_core.valuation.methods.convertible import ConvertibleMarket, value_convertible_bonds
from valuation_core.valuation.methods.daily import CHINABOND, SHCH
from valuation_core.valuation.prices.listings import for_every_listing, with_settlement


def value_convertibles(day: Day) -> None:
    """Value each convertible once. Its row of valuations is the same under both methods."""
    universe = day.universe
    bonds = universe.off_curve.where(universe.off_curve.is_in("model", Model.CONVERTIBLE))
    memory = day.rows_of_yesterday(CONVERTIBLE_MEMORY)
    if not len(bonds):
        day.save(CONVERTIBLE_MEMORY, memory.where(memory["maturity_date"] > universe.today))
        day.save(CONVERTIBLES, CONVERTIBLES.no_rows())
        day.save(working.CONVERTIBLE_VALUATIONS, Rows({}))
        day.save(working.UNVALUED_CONVERTIBLES, products.UNVALUED.no_rows())
        return

    settings = day.methodology.settings
    market = ConvertibleMarket(
        universe=universe,
        curves=day.curves,
        spreads=day.load(working.DAY_SPREADS),
        selected=day.load(working.SELECTED_PRICES),
        share_prices=day.load(working.checked(SHARE_PRICES)),
        conversion_terms=day.load(working.checked(CONVERSION_TERMS)),
        memory=memory.frame(),
    )
    valued = value_convertible_bonds(
        bonds.frame(), market, settings.convertibles, settings.credit_spreads, settings.confidence
    )
    listings = universe.listings
    valuations = Rows.of(valued.valuations)
    rows = for_every_listing(valuations.without("accrued_exchange"), listings)
    leading = bonds.assign(accrued_exchange=valuations.lookup(bonds.column("bond_code"))["accrued_exchange"])
    rows = with_settlement(
        rows, [leading], listings.where(is_among(listings.column("lead"), bonds.column("bond_code")))
    )
    methods = [SHCH, CHINABOND] if settings.chinabond.enabled else [SHCH]
    day.save(working.CONVERTIBLE_VALUATIONS, Rows.concat([rows.assign(method=name) for name in methods]))
    day.save(
        working.UNVALUED_CONVERTIBLES,
        for_every_listing(Rows.of(valued.unvalued), listings).assign(cause="no_market_data"),
    )
    day.save(CONVERTIBLES, for_every_listing(Rows.of(valued.convertibles), listings).sorted_by("bond_code"))
    day.save(CONVERTIBLE_MEMORY, valued.memory)

    is_lost = CONVERSION_TERMS.name in day.state.feed_rows and CONVERSION_TERMS.name not in day.inputs.feeds
    day.outcome.findings += convertible_findings(
        valued.bonds, market.memory, day.date, gate_limits(day), lost_terms=is_lost
    )
