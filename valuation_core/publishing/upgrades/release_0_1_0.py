"""Release 0.1.0 kept no history of its curves."""

import pandas as pd

from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.history import merged, own_changes
from valuation_core.pricing.curves.tables import curves_from_parameters
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.upgrades.methodologies import archived_methodology
from valuation_core.schema.day_state import CURVE_PARAMETERS
from valuation_core.schema.history import CURVE_CHANGES


def curve_changes(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    """The daily changes of the curves that were published up to the day."""
    if manifest.has(f"state/{CURVE_CHANGES.name}"):
        return catalogue.table(manifest, CURVE_CHANGES)
    days = archived_methodology(catalogue.read(manifest.files["methodology.json"])).settings.history_days
    changes = [CURVE_CHANGES.empty()]
    later = manifest
    earlier = catalogue.before(later)
    while earlier and len(changes) <= days:
        changes.append(own_changes(later.date, _curves(catalogue, later), _curves(catalogue, earlier)))
        later = earlier
        earlier = catalogue.before(later)
    return merged(changes, days)


def _curves(catalogue: Catalogue, manifest: Manifest) -> Curves:
    return curves_from_parameters(catalogue.table(manifest, CURVE_PARAMETERS))
