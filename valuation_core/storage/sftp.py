"""Connections to SFTP servers. A server must prove who it is before it is sent any credential."""

import base64
import binascii
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from valuation_core.errors import BondvalError, InputError

_USUAL_PORT = 22
_USUAL_KNOWN_HOSTS = "~/.ssh/known_hosts"
_TIMEOUT_SECONDS = 20  # for each reply, so that a silent server leaves time for another try
_EXAMPLE = "sftp://USER:PASSWORD@HOST:22/FOLDER"


@dataclass(frozen=True)
class SftpAddress:
    """A server and a way to log in. The options have the names that Airflow's SFTP connections use."""

    host: str
    port: int
    user: str
    folder: str  # empty for the one that the user logs in to
    known_hosts: str | None = None  # a file in OpenSSH's format
    host_key: str | None = None  # the server's public key, such as "ssh-ed25519 AAAA..."
    key_file: str | None = None
    password: str | None = field(default=None, repr=False)
    private_key: str | None = field(default=None, repr=False)  # the key's text, in place of a file
    private_key_passphrase: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        """Without any secret, and so fit for a log."""
        return f"sftp://{self.user}@{self.host}:{self.port}{self.folder}"


def parse_address(url: str) -> SftpAddress:
    """Read ``sftp://USER:PASSWORD@HOST:PORT/FOLDER?key_file=FILE&known_hosts=FILE``. No error repeats the URL."""
    try:
        parts = urlsplit(url)
        port = parts.port or _USUAL_PORT
    except ValueError:
        raise InputError(
            f"an SFTP address is written {_EXAMPLE}, with any @, /, ? or # in a password escaped"
        ) from None
    if parts.scheme not in ("sftp", "ssh") or not parts.hostname or not parts.username:
        raise InputError(f"an SFTP address is written {_EXAMPLE}")
    options = dict(parse_qsl(parts.query))
    return SftpAddress(
        host=parts.hostname,
        port=port,
        user=unquote(parts.username),
        folder=unquote(parts.path),
        known_hosts=options.get("known_hosts"),
        host_key=options.get("host_key"),
        key_file=options.get("key_file"),
        password=unquote(parts.password) if parts.password else None,
        private_key=options.get("private_key"),
        private_key_passphrase=options.get("private_key_passphrase"),
    )


@contextmanager
def open_sftp(address: SftpAddress, timeout_seconds: float = _TIMEOUT_SECONDS) -> Iterator[Any]:
    """Paramiko's ``SFTPClient``, in the address's folder.

    A server that is unknown, has another key or refuses the login raises `InputError`, since trying again cannot
    help. Any other failure, inside the ``with`` block too, raises `BondvalError`.
    """
    import paramiko

    with paramiko.SSHClient() as client:
        _trust_known_keys(client, address)
        try:
            _log_in(client, address, timeout_seconds)
            with client.open_sftp() as session:
                session.get_channel().settimeout(timeout_seconds)
                if address.folder:
                    session.chdir(address.folder)
                yield session
        except paramiko.BadHostKeyException as error:
            raise InputError(
                f"{address} has the key {error.key.fingerprint}, which is not the one on record. "
                "Ask its owner whether the key has changed."
            ) from error
        except paramiko.ssh_exception.IncompatiblePeer as error:
            raise InputError(
                f"{address} offers no algorithm that is still safe: {error}. An old server offers only SHA-1, as "
                "ssh-rsa or diffie-hellman-group14-sha1. Ask its owner to turn on SHA-2 or Ed25519."
            ) from error
        except paramiko.AuthenticationException as error:
            raise InputError(f"{address} refused the login: {error}") from error
        except (paramiko.SSHException, paramiko.SFTPError, OSError, EOFError) as error:
            raise BondvalError(f"{address} failed: {str(error) or type(error).__name__}") from error


def _log_in(client: Any, address: SftpAddress, timeout_seconds: float) -> None:
    client.connect(
        address.host,
        address.port,
        username=address.user,
        password=address.password,
        pkey=_private_key(address),
        allow_agent=False,
        look_for_keys=False,
        timeout=timeout_seconds,
        banner_timeout=timeout_seconds,
        auth_timeout=timeout_seconds,
        channel_timeout=timeout_seconds,
    )


def _trust_known_keys(client: Any, address: SftpAddress) -> None:
    import paramiko

    client.set_missing_host_key_policy(_RefuseUnknownServer(address))
    if address.host_key:
        name = address.host if address.port == _USUAL_PORT else f"[{address.host}]:{address.port}"
        try:
            kind, _, encoded = address.host_key.partition(" ")
            # A plus sign that was not escaped in the URL has become a space.
            key = paramiko.PKey.from_type_string(kind, base64.b64decode(encoded.replace(" ", "+")))
        except (binascii.Error, ValueError, paramiko.SSHException, paramiko.UnknownKeyType) as error:
            raise InputError(f"the host_key of {address} is not written like 'ssh-ed25519 AAAA...'") from error
        client.get_host_keys().add(name, kind, key)
        return
    file = Path(address.known_hosts or _USUAL_KNOWN_HOSTS).expanduser()
    if address.known_hosts or file.exists():
        try:
            lines = file.read_text(encoding="utf-8", errors="replace").splitlines()
        except OSError as error:
            raise InputError(f"{file}, the known_hosts of {address}, cannot be read") from error
        for entry in _plain_entries(lines):
            for name in entry.hostnames:
                client.get_host_keys().add(name, entry.key.get_name(), entry.key)


def _plain_entries(lines: list[str]) -> list[Any]:
    """The servers' own keys in a known_hosts file, without those that it revokes.

    Paramiko knows no markers, and gives up the whole file at a line with one. As OpenSSH does, this passes over a line
    that it cannot use. An authority's key proves nothing here, since certificates are not checked.
    """
    import paramiko

    records = [line.split() for line in lines]
    revoked = {fields[3] for fields in records if fields[:1] == ["@revoked"] and len(fields) > 3}
    entries = []
    for fields in records:
        if len(fields) > 2 and not fields[0].startswith(("#", "@")) and fields[2] not in revoked:
            with suppress(paramiko.hostkeys.InvalidHostKey, paramiko.SSHException, ValueError):
                entries.append(paramiko.hostkeys.HostKeyEntry.from_line(" ".join(fields)))
    return list(filter(None, entries))


@dataclass(frozen=True)
class _RefuseUnknownServer:
    """Paramiko's policy for a server whose key is not on record."""

    address: SftpAddress

    def missing_host_key(self, client: Any, hostname: str, key: Any) -> None:
        raise InputError(
            f"{self.address} is not a known server. It has the {key.get_name()} key {key.fingerprint}. Check that with "
            f"its owner, then add the key to {self.address.known_hosts or _USUAL_KNOWN_HOSTS} or give it as host_key."
        )


def _private_key(address: SftpAddress) -> Any:
    import paramiko

    text = address.private_key
    if address.key_file:
        try:
            text = Path(address.key_file).expanduser().read_text(encoding="ascii")
        except (OSError, UnicodeError) as error:
            raise InputError(f"{address.key_file}, the key_file of {address}, cannot be read") from error
    if not text:
        return None
    for kind in (paramiko.Ed25519Key, paramiko.ECDSAKey, paramiko.RSAKey):
        try:
            return kind.from_private_key(io.StringIO(text), address.private_key_passphrase)
        except (paramiko.SSHException, ValueError):
            continue
    raise InputError(f"the private key for {address} is no Ed25519, ECDSA or RSA key, or its passphrase is wrong")
