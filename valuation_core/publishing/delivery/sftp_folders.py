"""Leaving a parcel in a subscriber's SFTP folder. An importer waits for its done-file (标志文件), which is last."""

import io
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from valuation_core.publishing.catalogue import sha256
from valuation_core.publishing.delivery.parcels import Parcel
from valuation_core.publishing.extracts import notes_on
from valuation_core.storage.sftp import SftpAddress, open_sftp


def leave(address: SftpAddress, parcel: Parcel, *, anew: bool = False) -> None:
    """The done-file has comments on the revision, and on any product that is lacking."""
    notes = [
        *notes_on(parcel.manifest),
        *(f"{table.name} is not published for this day" for table in parcel.absent),
        *(f"{table.name} is licensed, and you are not entitled to it" for table in parcel.order.closed),
    ]
    done_name = f"bondval_{parcel.manifest.date}_r{parcel.manifest.revision}.done"
    leave_files(address, done_name, {file.name: file.content for file in parcel.files}, notes, anew=anew)


def leave_files(
    address: SftpAddress, done_name: str, files: Mapping[str, bytes], notes: list[str], *, anew: bool = False
) -> None:
    """Unless ``anew``, it writes nothing if the done-file is there, as after a run that died too soon."""
    with open_sftp(address) as session:
        if _exists(session, done_name):
            if not anew:
                return
            session.remove(done_name)
        for name, content in files.items():
            _write_whole(session, name, content)
        _write_whole(session, done_name, _done_file(files, notes))


def _done_file(files: Mapping[str, bytes], notes: list[str]) -> bytes:
    """As ``sha256sum --check`` reads it."""
    lines = [f"# {' '.join(note.split())}\n" for note in notes]
    lines += [f"{sha256(content)}  {name}\n" for name, content in files.items()]
    return "".join(lines).encode()


def _exists(session: Any, name: str) -> bool:
    try:
        session.stat(name)
    except FileNotFoundError:
        return False
    return True


def _write_whole(session: Any, name: str, content: bytes) -> None:
    """Under another name until it is whole. A revision replaces a file whose name has no revision in it."""
    partial_name = f".{name}.part"
    session.putfo(io.BytesIO(content), partial_name)
    try:
        session.posix_rename(partial_name, name)
    except OSError:
        # Servers other than OpenSSH may have only the plain rename, which replaces nothing.
        with suppress(FileNotFoundError):
            session.remove(name)
        session.rename(partial_name, name)
