import io
import socket
import struct
import threading
from contextlib import suppress

import paramiko
import pytest

from tests.sftp_server import PASSWORD, SftpServer
from valuation_core.errors import BondvalError, InputError
from valuation_core.storage.sftp import open_sftp, parse_address


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    with SftpServer(tmp_path / "served") as running:
        yield running


def listing(url):
    with open_sftp(parse_address(url)) as session:
        return session.listdir()


def test_a_file_is_written_in_the_folder_of_the_address(server):
    (server.root / "in").mkdir()
    with open_sftp(parse_address(server.url_with(folder="/in", host_key=server.public_key))) as session:
        session.putfo(io.BytesIO(b"content"), "a.part")
        session.posix_rename("a.part", "a.csv")
    assert (server.root / "in/a.csv").read_bytes() == b"content"


def test_a_key_file_and_a_known_hosts_file(server, tmp_path):
    (server.root / "a.csv").touch()
    server.user_key.write_private_key_file(str(tmp_path / "key"), "phrase")
    (tmp_path / "hosts").write_text(f"[127.0.0.1]:{server.port} {server.public_key}\n")
    files = {"key_file": tmp_path / "key", "known_hosts": tmp_path / "hosts"}
    assert listing(server.url_with("", private_key_passphrase="phrase", **files)) == ["a.csv"]
    with pytest.raises(InputError, match="passphrase is wrong"):
        listing(server.url_with("", **files))


def test_an_unknown_or_changed_server_is_sent_no_password(server):
    with pytest.raises(InputError, match="is not a known server"):
        listing(server.url_with())
    other = paramiko.ECDSAKey.generate()
    with pytest.raises(InputError, match="not the one on record"):
        listing(server.url_with(host_key=f"{other.get_name()} {other.get_base64()}"))
    assert server.passwords_seen == []


def test_failures_say_whether_to_try_again_and_show_no_password(server):
    with pytest.raises(InputError, match="refused the login") as refused:
        listing(server.url_with("mistyped", host_key=server.public_key))
    assert "mistyped" not in str(refused.value)
    server.stop()
    with pytest.raises(BondvalError) as down:
        listing(server.url)
    assert down.value.exit_code == 1
    assert PASSWORD not in f"{down.value} {parse_address(server.url)!r}"


def test_lines_with_markers_or_damage_do_not_hide_the_others_and_a_revoked_key_is_refused(server, tmp_path):
    own = f"[127.0.0.1]:{server.port} {server.public_key}\n"
    others = f"@cert-authority *.example.com {server.public_key}\n# 注释\nold.example.com ssh-rsa AAA\n"
    (tmp_path / "hosts").write_text(others + own, encoding="utf-8")
    assert listing(server.url_with(known_hosts=tmp_path / "hosts")) == []
    server.passwords_seen.clear()
    for lines in (others, f"{own}@revoked * {server.public_key}\n"):
        (tmp_path / "hosts").write_text(lines, encoding="utf-8")
        with pytest.raises(InputError, match="is not a known server"):
            listing(server.url_with(known_hosts=tmp_path / "hosts"))
    assert server.passwords_seen == []


def greet_with_only(listener, exchange, host_key):
    """Open a connection as an old server does, with the list of its algorithms."""
    offer = paramiko.Message()
    offer.add_bytes(bytes([20]) + bytes(16))
    for names in (exchange, host_key, *["aes128-ctr"] * 2, *["hmac-sha1"] * 2, "none", "none", "", ""):
        offer.add_string(names)
    payload = offer.asbytes() + bytes(5)
    padding = 4 + -(len(payload) + 9) % 8
    with listener.accept()[0] as connection, suppress(OSError):
        connection.sendall(b"SSH-2.0-Old\r\n" + struct.pack(">IB", len(payload) + padding + 1, padding))
        connection.sendall(payload + bytes(padding))
        while connection.recv(4096):
            pass


@pytest.mark.parametrize("offer", [("diffie-hellman-group1-sha1", "ssh-ed25519"), ("ecdh-sha2-nistp256", "ssh-rsa")])
def test_a_server_with_only_sha_1_is_named_as_such_and_not_tried_again(offer, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=greet_with_only, args=(listener, *offer), daemon=True).start()
        with pytest.raises(InputError, match="only SHA-1"):
            listing(f"sftp://desk:secret@127.0.0.1:{listener.getsockname()[1]}")
