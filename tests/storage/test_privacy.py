"""Other users of the machine can read neither a home nor its backup."""

import os
import stat

import pytest

from valuation_core.storage.privacy import make_private_folder


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_a_home_and_its_backup_are_their_owner_s_alone(started):
    started.do("backup", started.root / "copy")
    paths = [started.home, started.home / "store", started.home / "bondval.db", started.root / "copy"]
    assert [mode(path) & 0o007 for path in paths] == [0, 0, 0, 0]
    assert mode(started.root / "copy") == 0o700


def test_an_open_home_is_closed_to_others_and_keeps_what_its_group_may_do(desk):
    desk.home.mkdir()
    (desk.home / "bondval.db").touch()
    desk.do("subscriptions", "list")
    assert mode(desk.home) == 0o750
    assert mode(desk.home / "bondval.db") == 0o640


def test_a_folder_that_is_made_to_be_shared_stays_so(tmp_path):
    tmp_path.chmod(0o1777)
    make_private_folder(tmp_path)
    assert mode(tmp_path) == 0o1777
