from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from valuation_core.errors import BondvalError
from valuation_core.storage.database import metadata, open_database
from valuation_core.storage.objects import open_store


@pytest.fixture(params=["folder", "s3"])
def store(request, tmp_path):
    return open_store(str(tmp_path) if request.param == "folder" else request.getfixturevalue("bucket") + "/pre/fix")


def test_objects_and_folders(store):
    assert (store.get("a/b"), store.children("a"), store.children("")) == (None, [], [])
    for key in ("a/b", "a/c/d", "ab"):
        store.put(key, key.encode())
    assert (store.get("a/c/d"), store.children("a"), store.children("")) == (b"a/c/d", ["b", "c"], ["a", "ab"])
    store.remove_folder("a")
    assert store.children("") == ["ab"]


def test_create_never_replaces(store):
    assert [store.create("key", content) for content in (b"first", b"second")] == [True, False]
    assert store.get("key") == b"first"


def test_one_of_many_writers_wins(tmp_path):
    store = open_store(str(tmp_path))
    with ThreadPoolExecutor(8) as pool:
        won = list(pool.map(lambda n: store.create("key", bytes([n]) * 1_000_000), range(8)))
    assert won.count(True) == 1
    assert store.get("key") == bytes([won.index(True)]) * 1_000_000
    assert [path.name for path in tmp_path.iterdir()] == ["key"]


def test_a_missing_bucket_is_not_a_missing_object(bucket):
    with pytest.raises(BondvalError, match="NoSuchBucket"):
        open_store(bucket + "-other").get("key")


def test_the_migrations_build_the_declared_tables_even_when_racing(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        engine, *_ = pool.map(open_database, [f"sqlite:///{tmp_path}/a.db"] * 4)
    with engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": "bondval_version"})
        assert compare_metadata(context, metadata) == []


def test_a_newer_database_is_refused(tmp_path):
    url = f"sqlite:///{tmp_path}/a.db"
    with open_database(url).begin() as connection:
        connection.exec_driver_sql("UPDATE bondval_version SET version_num = '9999'")
    with pytest.raises(BondvalError, match="newer bondval"):
        open_database(url)


@pytest.mark.parametrize("url", ["nonsense with hunter2", "nodriver://user:hunter2@127.0.0.1/db"])
def test_a_bad_database_url_does_not_show_its_password(url):
    with pytest.raises(BondvalError) as raised:
        open_database(url)
    assert "hunter2" not in str(raised.value)
