"""Run before the other services, and after each upgrade. It may be run any number of times.

It migrates both databases and makes the bucket ready. Where their variables are set, it also gives the portal its role
in PostgreSQL, and writes the passwords of Airflow's simple auth manager.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

from valuation_core.errors import BondvalError
from valuation_core.runtime.config import load_config
from valuation_core.storage.buckets import prepare_bucket
from valuation_core.storage.database import open_database
from valuation_core.storage.locks import shared_lock
from valuation_core.storage.roles import prepare_portal_role
from valuation_core.storage.s3 import Access

_LOGINS = ("admin", "quality")


def prepare_bondval() -> None:
    config = load_config(Path(os.environ.get("BONDVAL_HOME") or "bondval-home"))
    engine = open_database(config.database_url)
    portal_password = os.environ.get("PORTAL_DATABASE_PASSWORD")
    if portal_password:
        prepare_portal_role(engine, os.environ.get("PORTAL_DATABASE_USER") or "bondval_portal", portal_password)
    if config.store.startswith("s3://"):
        access = Access(vendor=os.environ.get("BONDVAL_S3_VENDOR"))
        prepare_bucket(config.store, access, shared_lock(config.database_url))


def write_passwords() -> None:
    file = os.environ.get("AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE")
    passwords = {login: os.environ.get(f"{login.upper()}_PASSWORD") for login in _LOGINS}
    if file and all(passwords.values()):
        Path(file).touch(mode=0o600)
        Path(file).write_text(json.dumps(passwords))


def main() -> None:
    try:
        prepare_bondval()
    except BondvalError as error:
        sys.exit(f"bondval: {error}")
    subprocess.run([sys.executable, "-m", "airflow", "db", "migrate"], check=True)
    write_passwords()


if __name__ == "__main__":
    main()
