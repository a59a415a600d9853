"""Keeping a home, its database and its backups from the machine's other users."""

import os
import stat
from pathlib import Path


def make_private_folder(folder: Path) -> None:
    """Make a folder that only its owner can open. One that is there already is closed to others."""
    folder.mkdir(mode=stat.S_IRWXU, parents=True, exist_ok=True)
    close_to_others(folder)


def make_private_file(path: Path) -> None:
    """Make an empty file that only its owner can read. One that is there already is closed to others."""
    if not path.exists():
        path.parent.mkdir(mode=stat.S_IRWXU, parents=True, exist_ok=True)
        path.touch(mode=stat.S_IRUSR | stat.S_IWUSR)
    close_to_others(path)


def close_to_others(path: Path) -> None:
    """What an owner has granted a group stays. So does a folder that is made to be shared, such as ``/tmp``."""
    found = path.stat()
    is_ours = found.st_uid == os.geteuid() and not found.st_mode & stat.S_ISVTX
    if is_ours and found.st_mode & stat.S_IRWXO and os.access(path, os.W_OK):
        path.chmod(stat.S_IMODE(found.st_mode) & ~stat.S_IRWXO)
