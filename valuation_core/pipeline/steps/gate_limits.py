"""The limits that a run is held to. On the first day under looser ones, the old ones count too."""

from functools import lru_cache

from valuation_core.conventions.gate_limits import GateSettings
from valuation_core.operations.run import Run
from valuation_core.pipeline.methodology import Methodology, archived_methodology

# A cache apart, so that the two days' methodologies do not push each other out.
_archived = lru_cache(maxsize=1)(archived_methodology.__wrapped__)


def earlier_methodology(run: Run) -> Methodology | None:
    """The day's methodology with the previous day's limits in place of its own; None if none of them is stricter."""
    before = _previous_methodology(run)
    if before is None:
        return None
    now = run.methodology
    # A family's dispersion widens the limits on its curves and bonds.
    old_dispersion = {family.code: family.dispersion for family in before.curves.families}
    families = tuple(
        family.model_copy(
            update={"dispersion": min(family.dispersion, old_dispersion.get(family.code, family.dispersion))}
        )
        for family in now.curves.families
    )
    limits = gate_limits(run)
    if limits == now.settings.gate and families == now.curves.families:
        return None
    curves = now.curves.model_copy(update={"families": families})
    return now.model_copy(update={"settings": now.settings.model_copy(update={"gate": limits}), "curves": curves})


def gate_limits(run: Run) -> GateSettings:
    """Of each limit, the stricter of the day's and the previous day's."""
    before = _previous_methodology(run)
    own = run.methodology.settings.gate
    return own.strictest(before.settings.gate) if before else own


def swap_move_limit_bp(run: Run) -> float:
    before = _previous_methodology(run) or run.methodology
    return min(run.methodology.swaps.max_move_bp, before.swaps.max_move_bp)


def _previous_methodology(run: Run) -> Methodology | None:
    """None if it is the day's own."""
    previous = run.previous
    if previous is None or previous.methodology_sha256 == run.provenance.methodology_sha256:
        return None
    return _archived(run.installation.catalogue.read(previous.files["methodology.json"]))
