"""The limits that a day is held to. On the first day under looser ones, the old ones count too."""

from valuation_core.conventions.gate_limits import GateSettings
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.methodology import Methodology


def earlier_methodology(day: Day) -> Methodology | None:
    """The day's methodology with the previous day's limits in place of its own; None if none of them is stricter."""
    before = _previous_methodology(day)
    if before is None:
        return None
    now = day.methodology
    # A family's dispersion widens the limits on its curves and bonds.
    old_dispersion = {family.code: family.dispersion for family in before.curves.families}
    families = tuple(
        family.model_copy(
            update={"dispersion": min(family.dispersion, old_dispersion.get(family.code, family.dispersion))}
        )
        for family in now.curves.families
    )
    limits = gate_limits(day)
    if limits == now.settings.gate and families == now.curves.families:
        return None
    curves = now.curves.model_copy(update={"families": families})
    return now.model_copy(update={"settings": now.settings.model_copy(update={"gate": limits}), "curves": curves})


def gate_limits(day: Day) -> GateSettings:
    """Of each limit, the stricter of the day's and the previous day's."""
    before = _previous_methodology(day)
    own = day.methodology.settings.gate
    return own.strictest(before.settings.gate) if before else own


def _previous_methodology(day: Day) -> Methodology | None:
    """None if it is the day's own."""
    before = day.state.methodology
    return None if before is day.methodology else before
