"""Opening ZeroMQ sockets, with errors that name the remedy."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import zmq

from rtaad.errors import RtaadError
from rtaad.outputs.curve import KeyFile, key_pair, public_key

_IN_USE = "it is in use, perhaps by another rtaad"
_MAX_MESSAGE_BYTES = 1 << 20


@contextmanager
def server_socket(kind: int) -> Iterator["zmq.Socket[bytes]"]:
    """A socket with a context of its own, which its key check shares."""
    context = zmq.Context()
    try:
        with context.socket(kind) as server:
            yield server
    finally:
        # Leaving `with context` would close the key check's socket under its thread, and libzmq aborts.
        context.term()


def bind(server: "zmq.Socket[bytes]", address: str, purpose: str, flag: str) -> str:
    """Returns the address with its port, for one that left the port open."""
    server.ipv6 = "[" in address
    cause = _occupant(Path(address.removeprefix("ipc://"))) if address.startswith("ipc://") else ""
    if not cause:
        try:
            server.bind(address)
            return server.getsockopt_string(zmq.LAST_ENDPOINT)
        except zmq.ZMQError as error:
            cause = _IN_USE if error.errno == zmq.EADDRINUSE else zmq.strerror(error.errno or 0)
    raise RtaadError(f"cannot {purpose} on {address}: {cause}; choose another address with {flag}")


def curve_options(server_key: KeyFile | None, secret_key: KeyFile | None) -> dict[int, int | bytes]:
    """A client's socket options for these keys."""
    if server_key is None:
        if secret_key is not None:
            raise RtaadError("a secret key is of no use without the server's key; give its .key file too")
        return {}
    public, secret = zmq.curve_keypair() if secret_key is None else key_pair(secret_key)
    return {
        zmq.CURVE_SERVERKEY: public_key(server_key),
        zmq.CURVE_PUBLICKEY: public,
        zmq.CURVE_SECRETKEY: secret,
    }


def connect(kind: int, address: str, options: dict[int, int | bytes]) -> "zmq.Socket[bytes]":
    """A client's socket, with a context of its own."""
    client = zmq.Context().socket(kind)
    client.linger = 0
    client.maxmsgsize = _MAX_MESSAGE_BYTES
    client.ipv6 = "[" in address
    client.tcp_keepalive, client.tcp_keepalive_idle, client.tcp_keepalive_intvl = 1, 5, 1  # for a power cut
    for option, value in options.items():
        client.set(option, value)
    try:
        client.connect(address)
    except zmq.ZMQError as error:
        client.context.destroy()
        raise RtaadError(
            f"cannot connect to {address}: {zmq.strerror(error.errno or 0)}; check the address"
        ) from None
    return client


def _occupant(path: Path) -> str:
    """ZeroMQ would delete whatever is at an ipc path, be it a file or another service's socket."""
    if not path.is_socket():
        return "a file is there" if path.exists() else ""
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1.0)
        return _IN_USE if probe.connect_ex(str(path)) == 0 else ""
