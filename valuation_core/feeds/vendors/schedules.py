"""Schedules such as ``2025-07-24:25;2026-07-24:25``, put together from vendors' dates and figures."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_LONGEST_HOLIDAY_DAYS = 10  # by which a payment may follow the date that it is due


def join_schedules(days: pd.Series, figures: pd.Series, owners: pd.Index) -> pd.Series:
    """A schedule for each of the ``owners``, from entries that are indexed by theirs. It is empty without any.

    The ``figures`` are text. Of two entries for one day, the first stands.
    """
    entries = pd.DataFrame({"owner": owners.get_indexer(days.index), "day": days.array, "figure": figures.array})
    entries = entries[(entries["owner"] >= 0) & entries["day"].notna()]
    entries = entries.drop_duplicates(["owner", "day"]).sort_values(["owner", "day"])
    dates = pa.array(entries["day"].to_numpy(dtype="datetime64[D]")).cast(pa.large_string())
    colon = pa.scalar(":", pa.large_string())
    texts = pc.binary_join_element_wise(dates, pa.array(entries["figure"].astype("str"), pa.large_string()), colon)
    offsets = np.searchsorted(entries["owner"].to_numpy(), np.arange(len(owners) + 1))
    lists = pa.LargeListArray.from_arrays(offsets, pa.chunked_array(texts).combine_chunks())
    joined = pc.binary_join(lists, pa.scalar(";", pa.large_string()))
    return pd.Series(joined.to_pandas().array, owners, dtype="str").fillna("")


def months_after(days: pd.Series, months: pd.Series | np.ndarray) -> pd.Series:
    """The same day of a later month, or that month's last. It is empty where either is."""
    known = days.notna().to_numpy() & np.isfinite(np.asarray(months, dtype=float))
    start = days.to_numpy(dtype="datetime64[D]")[known]
    start_month = start.astype("datetime64[M]")
    month = start_month + np.rint(np.asarray(months, dtype=float)[known]).astype("timedelta64[M]")
    last_day = (month + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
    later = np.full(len(days), np.datetime64("NaT", "D"))
    later[known] = np.minimum(month.astype("datetime64[D]") + (start - start_month.astype("datetime64[D]")), last_day)
    return pd.Series(later.astype("datetime64[s]"), days.index)


def months_between(first: pd.Series, last: pd.Series) -> np.ndarray:
    """To the nearest whole month."""
    days = (last.to_numpy(dtype="datetime64[D]") - first.to_numpy(dtype="datetime64[D]")) / np.timedelta64(1, "D")
    return np.rint(days * 12 / 365.25)


def due_dates(days: pd.Series, value_dates: pd.Series) -> pd.Series:
    """Vendors give the day of payment, after any holiday, or a period's last day. Terms need the day it is due.

    That is the monthly anniversary of the value date that lies so near, if one does. Both have the same index.
    """
    anniversaries = months_after(value_dates, months_between(value_dates, days)).to_numpy()
    delays = (days.to_numpy(dtype="datetime64[s]") - anniversaries) / np.timedelta64(1, "D")
    near = (delays >= -1) & (delays <= _LONGEST_HOLIDAY_DAYS)
    return pd.Series(np.where(near, anniversaries, days.to_numpy(dtype="datetime64[s]")), days.index)
