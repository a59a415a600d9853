"""One installation's store, database and methodology, each opened when it is first needed."""

from functools import cached_property

import sqlalchemy as sa

from valuation_core.config import Config
from valuation_core.methodology import Methodology, load_methodology
from valuation_core.publishing.catalogue import Catalogue
from valuation_core.storage.database import open_database
from valuation_core.storage.objects import ObjectStore, open_store


class Installation:
    def __init__(self, config: Config) -> None:
        self.config = config

    @cached_property
    def store(self) -> ObjectStore:
        return open_store(self.config.store)

    @cached_property
    def catalogue(self) -> Catalogue:
        return Catalogue(self.store)

    @cached_property
    def database(self) -> sa.Engine:
        return open_database(self.config.database_url)

    @cached_property
    def methodology(self) -> Methodology:
        return load_methodology(self.config.include_dir)
