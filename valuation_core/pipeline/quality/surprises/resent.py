"""What is kept of each recent day's prices: enough to know them if they come again, and how many there were."""

from datetime import date

import numpy as np
import pandas as pd

from valuation_core.runtime.arrays import Floats
from valuation_core.schema.surprises import RECENT_PRICES

_KEPT_DAYS = 20  # that had prices
_SAMPLE = 64  # of a source's rows. Those with the lowest fingerprints are taken, so the order does not matter.
_SAME_SHARE = 0.9  # of a sample: many quotes stand for days, but not nearly all of them
_SPARE_BITS = 11  # of a hash's 64, which a float cannot hold


def fingerprints(rows: pd.DataFrame) -> Floats:
    """Give each row one number that changes when any of its cells does."""
    return (pd.util.hash_pandas_object(rows, index=False).to_numpy() >> np.uint64(_SPARE_BITS)).astype(float)


def day_of(marks: Floats, source: str, recent: pd.DataFrame) -> date | None:
    """Give the latest recent day whose sample of that source is among these fingerprints."""
    is_own = (recent["source"] == source).to_numpy()
    days, of_day = np.unique(recent["price_date"].to_numpy()[is_own], return_inverse=True)
    sizes = np.bincount(of_day)
    found = np.bincount(of_day, np.isin(recent["fingerprint"].to_numpy()[is_own], marks))
    same = np.flatnonzero((found >= _SAME_SHARE * sizes) & (sizes >= min(_SAMPLE, len(marks) / 2)))
    return pd.Timestamp(days[same[-1]]).date() if len(same) else None


def quiet_count(source: str, recent: pd.DataFrame) -> float:
    """Give the rows that a source has on a quiet day: the lower quartile of its recent days. Infinite with none."""
    is_own = (recent["source"] == source).to_numpy() & np.is_busday(
        recent["price_date"].to_numpy(dtype="datetime64[D]")
    )
    _, firsts = np.unique(recent["price_date"].to_numpy()[is_own], return_index=True)
    return float(np.quantile(recent["rows"].to_numpy()[is_own][firsts], 0.25)) if len(firsts) else np.inf


def with_samples(recent: pd.DataFrame, marks: dict[str, Floats], day: pd.Timestamp) -> pd.DataFrame:
    """Give tomorrow's `RECENT_PRICES`, from the fingerprints of each source today."""
    samples = {source: np.unique(own)[:_SAMPLE] for source, own in marks.items()}
    if not samples:
        return recent
    dates = recent["price_date"].to_numpy()
    is_kept = np.isin(dates, np.unique(dates)[1 - _KEPT_DAYS :])
    sizes = [len(sample) for sample in samples.values()]
    sources = np.repeat(list(samples), sizes)
    rows = {
        "price_date": np.append(dates[is_kept], np.full(len(sources), day.to_datetime64())),
        "source": [*recent["source"][is_kept].tolist(), *sources.tolist()],
        "fingerprint": np.concatenate([recent["fingerprint"].to_numpy()[is_kept], *samples.values()]),
        "rows": np.append(recent["rows"].to_numpy()[is_kept], np.repeat([len(own) for own in marks.values()], sizes)),
    }
    return RECENT_PRICES.conform(pd.DataFrame(rows))
