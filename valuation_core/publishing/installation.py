"""One installation's store, database and methodology, each opened when it is first needed."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from functools import cached_property
from pathlib import Path

import sqlalchemy as sa

from valuation_core.conventions.calendar import today_in_shanghai
from valuation_core.errors import BondvalError
from valuation_core.pipeline.methodology import Methodology, load_methodology
from valuation_core.publishing.catalogue import Catalogue
from valuation_core.publishing.delivery import notices
from valuation_core.publishing.delivery.sender import Sender, alert_unrecorded
from valuation_core.publishing.governance.announcements import methodology_on
from valuation_core.publishing.governance.quality_control import members
from valuation_core.runtime.config import Config
from valuation_core.storage.database import announcements, exclusively, open_database, rows_of
from valuation_core.storage.locks import shared_lock
from valuation_core.storage.objects import FolderStore, ObjectStore, Retention, open_store, scratch_store
from valuation_core.storage.overlay import OverlayStore
from valuation_core.storage.privacy import make_private_folder

log = logging.getLogger(__name__)


class Installation:
    def __init__(self, config: Config) -> None:
        self.config = config

    @cached_property
    def store(self) -> ObjectStore:
        mode = self.config.object_lock
        retention = Retention(mode, self.config.retention_years) if mode else None
        return open_store(self.config.store, retention, lock=shared_lock(self.config.database_url))

    @cached_property
    def catalogue(self) -> Catalogue:
        return Catalogue(self.store)

    @cached_property
    def database(self) -> sa.Engine:
        """Whatever writes to the installation opens this first, so here its folders are closed to other users."""
        with suppress(OSError):  # with the database and the store elsewhere, a component may have no home to write in
            make_private_folder(self.config.home)
            if isinstance(self.store, FolderStore):
                make_private_folder(Path(self.store.location("")))
        return open_database(self.config.database_url)

    @cached_property
    def methodology(self) -> Methodology:
        """Before any announced change."""
        return load_methodology(self.config.include_dir)

    def methodology_on(self, day: date) -> Methodology:
        announced = rows_of(self.database, announcements)
        return methodology_on(day, announced, self.config.include_dir) if announced else self.methodology

    def quality_control(self) -> tuple[str, ...]:
        """Its members. Without any, every operator may act alone."""
        return members(self.config, self.database)

    def today(self) -> date:
        return today_in_shanghai()

    def next_day(self) -> date | None:
        """The business day after the last one published."""
        last = self.catalogue.last_day()
        return last and self.methodology.calendar.shift(last, 1)

    def sender(self) -> Sender:
        return Sender(self.config, self.database, lambda: self.store)

    def send_notices(self) -> None:
        """Send the new notices, replies and alerts. It never fails, since the outbox's next round tries again."""
        try:
            self.sender().send_notices()
        except sa.exc.ProgrammingError:
            log.info("this database role may only record messages, which the outbox's next round sends")
        except (OSError, BondvalError, sa.exc.SQLAlchemyError) as error:
            log.warning("the messages are left to the outbox's next round: %s", str(error).partition("\n")[0])

    def alert(self, subject: str, body: str) -> None:
        """Tell the operators of what no transaction records, such as a failure. It never fails itself."""
        if not self.config.operator_emails and not self.config.chat_robots:
            return
        try:
            with exclusively(self.database) as connection:
                notices.tell_operators(connection, subject, body)
        except (OSError, BondvalError, sa.exc.SQLAlchemyError):
            alert_unrecorded(self.config, subject, body)
        else:
            self.send_notices()

    @contextmanager
    def rehearsal(self) -> Iterator["Installation"]:
        """The same installation, but whatever is written to its store is thrown away."""
        with scratch_store() as scratch:
            yield self.writing_apart(scratch, "rehearsal")

    def writing_apart(self, store: ObjectStore, folder: str) -> "Installation":
        """The same installation, but whatever is written to its store goes to a folder of the one given."""
        installation = Installation(self.config)
        installation.store = OverlayStore(store, folder, self.store)
        installation.database = self.database
        return installation
