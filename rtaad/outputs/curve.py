"""ZeroMQ's CURVE encryption, with key files in the format that CZMQ and pyzmq read."""

import logging
import os
import re
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import zmq
from zmq.auth.certs import create_certificates, load_certificate
from zmq.utils import z85

from rtaad.errors import RtaadError
from rtaad.files.atomic import check_writable

log = logging.getLogger(__name__)
KeyFile = str | os.PathLike[str]
_Z85_KEY = re.compile(rb"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")
_MAX_KEY_FILE_BYTES = 65_536


def make_keys(stem: Path) -> tuple[Path, Path]:
    """Write `stem.key`, which is public, and `stem.key_secret`, which only its owner can read."""
    name = stem.name.removesuffix(".key_secret").removesuffix(".key")
    public, secret = stem.parent / f"{name}.key", stem.parent / f"{name}.key_secret"
    if not name:
        raise RtaadError("the key needs a name; try `rtaad keys server`")
    for path in (public, secret):
        check_writable(path)
        if path.exists():
            raise RtaadError(f"{path} exists, and keys are never overwritten; choose another name")
    with tempfile.TemporaryDirectory(dir=stem.parent) as private_folder:
        public_draft, secret_draft = map(Path, create_certificates(private_folder, "draft"))
        secret_draft.chmod(0o600)
        secret_draft.replace(secret)
        public_draft.replace(public)
    return public, secret


def encrypt(server: "zmq.Socket[bytes]", secret_key: KeyFile, allowed_clients: Sequence[KeyFile]) -> None:
    """Call before binding. With no clients listed, all who know the public key are admitted."""
    server.curve_publickey, server.curve_secretkey = key_pair(secret_key)
    server.curve_server = True
    if allowed := {z85.decode(public_key(file)) for file in allowed_clients}:
        server.zap_domain, server.zap_enforce_domain = b"rtaad", True  # with no answer, admit nobody
        door = server.context.socket(zmq.REP)
        door.bind("inproc://zeromq.zap.01")
        threading.Thread(target=_admit, args=(door, allowed), name="rtaad-curve", daemon=True).start()


def _admit(door: "zmq.Socket[bytes]", allowed: set[bytes]) -> None:
    """Answer libzmq's questions about each client (ZAP, RFC 27) until the context ends.

    pyzmq's authenticator runs on asyncio, which on Windows would need Tornado as well.
    """
    has_warned = False
    with door, suppress(zmq.ContextTerminated):
        while True:
            version, request_id, *_, key = door.recv_multipart()
            door.send_multipart([version, request_id, b"200" if key in allowed else b"400", b"", b"", b""])
            if key not in allowed and not has_warned:
                has_warned = True
                log.warning("refused a client's key; to admit it, add its .key file to allowed_clients")


def public_key(file: KeyFile) -> bytes:
    return _read(file)[0]


def key_pair(file: KeyFile) -> tuple[bytes, bytes]:
    """The public key and the secret one."""
    secret = _read(file)[1]
    if secret is None:
        raise RtaadError(f"{file} holds only a public key; name the .key_secret file")
    return zmq.curve_public(secret), secret


def _read(file: KeyFile) -> tuple[bytes, bytes | None]:
    not_a_key = RtaadError(f"{file} is not a CURVE key file; make one with `rtaad keys`")
    try:
        if Path(file).stat().st_size > _MAX_KEY_FILE_BYTES:
            raise not_a_key
        public, secret = load_certificate(file)
    except OSError as error:
        raise RtaadError(f"cannot read the key {file}: {error.strerror}; check the path") from None
    except ValueError:
        raise not_a_key from None
    if not all(_Z85_KEY.fullmatch(key) for key in (public, secret) if key is not None):
        raise not_a_key
    return public, secret
