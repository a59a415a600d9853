import errno
from contextlib import closing

import pandas as pd
import pytest

from valuation_core.publishing.csv_ahead import CsvAhead
from valuation_core.publishing.formats import to_csv_file
from valuation_core.runtime.rows import Rows
from valuation_core.schema.products import CURVE_FITS
from valuation_core.storage.objects import FolderStore


def fits(count):
    columns = {"sample_count": [None, *range(1, 9)], "note": ["=1", 'a,"b"', None] * 3, "max_error_bp": 1 / 3}
    return CURVE_FITS.pad(pd.DataFrame(columns).iloc[:count])


@pytest.mark.parametrize("count", [0, 4, 9])
def test_the_file_is_that_of_the_last_rows_given(count, monkeypatch):
    monkeypatch.setattr("valuation_core.publishing.formats.CHUNK_ROWS", 4)
    with closing(CsvAhead()) as ahead:
        for rows in (fits(2), fits(count)):
            ahead.start(CURVE_FITS, Rows.of(rows))
        assert bytes(ahead.take(CURVE_FITS)) == to_csv_file(CURVE_FITS, fits(count))


def test_without_room_there_is_no_file_rather_than_part_of_one(monkeypatch):
    def fill_the_disk(*_, **__):
        yield b"date\n"
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("valuation_core.publishing.csv_ahead.csv_chunks", fill_the_disk)
    with closing(CsvAhead()) as ahead:
        ahead.start(CURVE_FITS, Rows.of(fits(9)))
        assert ahead.take(CURVE_FITS) is None


def test_a_folder_takes_a_waiting_file_whole_and_read_only_and_nothing_else_stays(tmp_path):
    store = FolderStore(tmp_path)
    store.put("work/provenance.json", b"{}")
    with closing(CsvAhead(store.folder("work"))) as ahead:
        ahead.start(CURVE_FITS, Rows.of(fits(9)))
        content = ahead.take(CURVE_FITS)
        assert [store.create("published/fits.csv", content) for _ in range(2)] == [True, False]
    assert store.get("published/fits.csv") == to_csv_file(CURVE_FITS, fits(9))
    store.create("published/other.csv", b"written as usual")
    assert len({path.stat().st_mode for path in store.folder("published").iterdir()}) == 1
    assert [path.name for path in store.folder("work").iterdir()] == ["provenance.json"]
