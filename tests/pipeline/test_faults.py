"""Crashes, races and outages. After each, running the day again gives what an untroubled run gives."""

import errno
import itertools
import multiprocessing
import os
import shutil
import signal
from datetime import timedelta

import pytest

from tests.support import DAYS, Desk, market_prices
from valuation_core.errors import BondvalError
from valuation_core.operations.runner import run_day
from valuation_core.pipeline.graph import STEPS
from valuation_core.publishing.delivery import transport

DAY = DAYS[1]
FORK = multiprocessing.get_context("fork")  # a fresh interpreter for each crash would take minutes


@pytest.fixture
def ready(started):
    started.do("subscriptions", "add", "bank", "--email", "a@example.com", "--product", "curves")
    started.feed(DAY, prices=market_prices(2))
    return started


@pytest.fixture
def untroubled(ready, tmp_path_factory):
    twin = Desk(tmp_path_factory.mktemp("twin"), ready.bondval)
    shutil.copytree(ready.root, twin.root, dirs_exist_ok=True)
    twin.run(DAY)
    return twin.tables(DAY)


def in_a_child(target, *arguments):
    child = FORK.Process(target=target, args=arguments)
    child.start()
    return child


def die_in(desk, step, writes):
    """Part-way through the step's nth write of a file; or if it makes fewer, as it ends."""
    counter = itertools.count(1)
    current = []
    fsync = os.fsync

    def on_step(name):
        if current == [step]:
            os.kill(os.getpid(), signal.SIGKILL)
        current[:] = [name]

    def write(descriptor):
        if current == [step] and next(counter) == writes:
            os.ftruncate(descriptor, os.fstat(descriptor).st_size // 2)
            os.kill(os.getpid(), signal.SIGKILL)
        fsync(descriptor)

    os.fsync = write
    run_day(desk.installation, str(desk.inbox), DAY, on_step=on_step)
    on_step("")


def test_killed_in_each_step_a_day_ends_the_same_and_is_never_seen_in_part(ready, untroubled, monkeypatch):
    monkeypatch.setattr("valuation_core.publishing.delivery.outbox.LEASE", timedelta(0))
    *before, publish, notify, confirm = ["collect", *STEPS]
    unseen = [*((step, 2) for step in before), (publish, 2), (publish, 40)]
    for step, writes in [*unseen, (publish, 999), (notify, 1), (notify, 2), (confirm, 1)]:
        child = in_a_child(die_in, ready, step, writes)
        child.join()
        assert child.exitcode == -signal.SIGKILL, step
        if (step, writes) in unseen:
            assert "nothing is published" in ready.do("export", "valuations", "--date", DAY, expect=2).err
        else:
            assert ready.tables(DAY) == untroubled
    ready.run(DAY)
    assert (ready.installation.catalogue.revisions(DAY), len(ready.mail())) == ([1], 1)
    ready.do("verify")


def test_two_runs_at_once_give_one_revision_and_one_message(ready, untroubled):
    barrier = FORK.Barrier(2)
    sent = FORK.Value("i")
    save = transport.save

    def race():
        def counted(*arguments):
            with sent.get_lock():
                sent.value += 1
            return save(*arguments)

        transport.save = counted
        try:
            run_day(
                ready.installation,
                str(ready.inbox),
                DAY,
                on_step=lambda name: name in ("collect", "publish") and barrier.wait(120),
            )
        except BondvalError as error:
            if "Another run holds" not in str(error):
                raise

    children = [in_a_child(race) for _ in range(2)]
    assert [child.join() or child.exitcode for child in children] == [0, 0]
    assert (ready.installation.catalogue.revisions(DAY), ready.tables(DAY), sent.value) == ([1], untroubled, 1)
    assert ready.do("audit").table["subject"].tolist().count(f"{DAY} r1") == 1


@pytest.mark.parametrize("folder", ["work", "published", "outbox"])
def test_a_full_disk_is_named_and_the_retry_loses_nothing(ready, untroubled, monkeypatch, folder):
    counter = itertools.count()
    fsync = os.fsync

    def write(descriptor):
        if f"/{folder}/" in os.readlink(f"/proc/self/fd/{descriptor}") and (next(counter) > 5 or folder == "outbox"):  # noqa: PTH115
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", write)
        assert f"No space left on device: '{ready.home}" in ready.run(DAY, expect=1).err
    ready.run(DAY)
    assert (ready.tables(DAY), len(ready.mail())) == (untroubled, 1)
    assert not list(ready.home.rglob("*.part"))
