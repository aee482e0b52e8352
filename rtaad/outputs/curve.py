"""Key files for ZeroMQ's CURVE encryption, in the format that CZMQ and pyzmq read."""

import os
import re
import tempfile
from pathlib import Path

import zmq
from zmq.auth.certs import create_certificates, load_certificate

from rtaad.errors import RtaadError
from rtaad.files import check_writable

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
