"""Run before the other containers: migrates both databases, makes the buckets, and writes Airflow's passwords."""

import json
import os
import subprocess
from pathlib import Path

import boto3

from valuation_core.storage.database import open_database


def main() -> None:
    subprocess.run(["airflow", "db", "migrate"], check=True)
    open_database(os.environ["BONDVAL_DATABASE_URL"])

    client, bucket = boto3.client("s3"), os.environ["BONDVAL_STORE"].removeprefix("s3://").partition("/")[0]
    if bucket not in (found["Name"] for found in client.list_buckets()["Buckets"]):
        client.create_bucket(Bucket=bucket, ObjectLockEnabledForBucket=True)
    # Object Lock turns versions on, and those of deleted working tables would stay for ever.
    expiry = {"NoncurrentVersionExpiration": {"NoncurrentDays": 1}, "Expiration": {"ExpiredObjectDeleteMarker": True}}
    rule = {"ID": "work", "Status": "Enabled", "Filter": {"Prefix": "work/"}, **expiry}
    client.put_bucket_lifecycle_configuration(Bucket=bucket, LifecycleConfiguration={"Rules": [rule]})

    passwords = Path(os.environ["AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE"])
    passwords.touch(mode=0o600)
    passwords.write_text(json.dumps({user: os.environ[f"{user.upper()}_PASSWORD"] for user in ("admin", "quality")}))


if __name__ == "__main__":
    main()
