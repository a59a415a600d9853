"""Release 0.1.0 kept no history of its curves, and no audit log."""

import pandas as pd
import sqlalchemy as sa

from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.history import merged, own_changes
from valuation_core.pricing.curves.tables import curves_from_parameters
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.upgrades.methodologies import archived_methodology
from valuation_core.schema.day_state import CURVE_PARAMETERS
from valuation_core.schema.history import CURVE_CHANGES
from valuation_core.storage import audit
from valuation_core.storage.database import gate_decisions


def curve_changes(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    """The daily changes of the curves that were published up to the day."""
    if manifest.has(f"state/{CURVE_CHANGES.name}"):
        return catalogue.table(manifest, CURVE_CHANGES)
    days = archived_methodology(catalogue.read(manifest.files["methodology.json"])).settings.history_days
    changes = [CURVE_CHANGES.no_rows()]
    later = manifest
    earlier = catalogue.before(later)
    while earlier and len(changes) <= days:
        changes.append(own_changes(later.date, _curves(catalogue, later), _curves(catalogue, earlier)))
        later = earlier
        earlier = catalogue.before(later)
    return merged(changes, days).frame()


def _curves(catalogue: Catalogue, manifest: Manifest) -> Curves:
    return curves_from_parameters(catalogue.rows(manifest, CURVE_PARAMETERS))


def is_on_record(connection: sa.Connection, manifest: Manifest) -> bool:
    """All that the database has of such a day is the gate's decision."""
    decided = gate_decisions.select().filter_by(date=manifest.date, run_id=manifest.run_id)
    return connection.execute(decided).first() is not None


def recorded_revisions(connection: sa.Connection) -> list[str]:
    """The days that the gate let through, if no later release has used the database. The last may not be published."""
    if audit.entries_of(connection, "gate", audit.START_AFRESH):
        return []
    passed = sa.select(gate_decisions.c.date).where(gate_decisions.c.gate != "held").distinct()
    return [f"{day} r1" for day in sorted(connection.scalars(passed))[:-1]]
