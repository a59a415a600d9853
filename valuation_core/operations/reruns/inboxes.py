"""The inboxes that a published day is collected from again: its archived files, and the corrections of them."""

from typing import Any

from valuation_core.feeds.inbox import SIMULATION_MARK, FilesInMemory, Inbox
from valuation_core.publishing.catalogue import Catalogue, Manifest, sha256


def archived_feeds(catalogue: Catalogue, manifest: Manifest, corrections: Inbox | None = None) -> Inbox:
    """An inbox of the day's archived files. A file in ``corrections`` stands in for the one of the same stem."""
    files = [file for files in manifest.inputs.values() for file in files]
    kept = [file for file in files if corrections is None or not _has_namesake(corrections, file.name)]
    mark = {SIMULATION_MARK: b""} if manifest.simulated else {}
    archived = FilesInMemory(catalogue.input_files(kept) | mark)
    return archived if corrections is None else _Joined(archived, corrections)


class WatchedInbox:
    """Remembers what it has answered, so that another process can tell whether the inbox is still the same.

    A folder is listed once, and a file for all days is read once.
    """

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._folders: dict[str, list[str]] = {}
        self._hashes: dict[str, str | None] = {}
        self._for_all_days: dict[str, bytes | None] = {}

    def get(self, key: str) -> bytes | None:
        if key in self._for_all_days:
            return self._for_all_days[key]
        content = self._inbox.get(key)
        self._hashes.setdefault(key, _hash_of(content))
        if "/" not in key:
            self._for_all_days[key] = content
        return content

    def children(self, folder: str) -> list[str]:
        if folder not in self._folders:
            self._folders[folder] = self._inbox.children(folder)
        return self._folders[folder]

    def location(self, key: str) -> str:
        return self._inbox.location(key)

    def answers(self) -> dict[str, Any]:
        """In a form that JSON can hold."""
        return {"folders": self._folders, "hashes": self._hashes}


def gives_same_answers(inbox: Inbox, answers: dict[str, Any]) -> bool:
    """As a `WatchedInbox` gave."""
    has_same_names = all(inbox.children(folder) == names for folder, names in answers["folders"].items())
    return has_same_names and all(_hash_of(inbox.get(key)) == digest for key, digest in answers["hashes"].items())


class _Joined:
    def __init__(self, archived: Inbox, corrections: Inbox) -> None:
        self._archived = archived
        self._corrections = corrections

    def get(self, key: str) -> bytes | None:
        content = self._archived.get(key)
        return self._corrections.get(key) if content is None else content

    def children(self, folder: str) -> list[str]:
        return sorted({*self._archived.children(folder), *self._corrections.children(folder)})

    def location(self, key: str) -> str:
        return self._corrections.location(key)


def _has_namesake(inbox: Inbox, key: str) -> bool:
    folder, _, name = key.rpartition("/")
    return _stem(name) in map(_stem, inbox.children(folder))


def _stem(name: str) -> str:
    return name.partition(".")[0].lower()


def _hash_of(content: bytes | None) -> str | None:
    return None if content is None else sha256(content)
