"""Publishing decisions over ZeroMQ."""

import socket
from contextlib import ExitStack
from pathlib import Path

import msgspec
import zmq

from rtaad.decision import Decision
from rtaad.errors import RtaadError
from rtaad.outputs.address import endpoint, is_local
from rtaad.outputs.curve import encrypt
from rtaad.settings.outputs import OutputSettings

QUEUED_PER_SUBSCRIBER = 1000  # messages; past that, a stalled subscriber alone loses the new ones
_MAX_INCOMING_BYTES = 4096  # subscribers send only a handshake and a subscription
_LINGER_MS = 200


class ZeroMqPublisher:
    """One JSON object a frame, with no prefix."""

    def __init__(self, settings: OutputSettings) -> None:
        address = endpoint(settings.publish, binding=True)
        self._encode = msgspec.json.Encoder().encode
        with ExitStack() as stack:
            context = zmq.Context()
            # Leaving `with context` would close the key check's socket under its thread, and libzmq aborts.
            stack.callback(context.term)
            self._socket = stack.enter_context(context.socket(zmq.PUB))
            self._socket.linger = _LINGER_MS
            self._socket.sndhwm = QUEUED_PER_SUBSCRIBER
            self._socket.maxmsgsize = _MAX_INCOMING_BYTES
            self._socket.ipv6 = "[" in address
            if settings.secret_key:
                encrypt(self._socket, settings.secret_key, settings.allowed_clients)
            try:
                if address.startswith("ipc://"):
                    _check_vacant(Path(address.removeprefix("ipc://")))
                self._socket.bind(address)
            except zmq.ZMQError as error:
                in_use = error.errno == zmq.EADDRINUSE
                cause = "it is in use, perhaps by another rtaad" if in_use else zmq.strerror(error.errno or 0)
                raise RtaadError(
                    f"cannot publish on {address}: {cause}; choose another address with --publish"
                ) from None
            self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
            self._stack = stack.pop_all()

    def publish(self, decision: Decision) -> None:
        self._socket.send(self._encode(decision))

    def close(self) -> None:
        self._stack.close()


def exposure(settings: OutputSettings) -> str:
    """The warning that these settings deserve, if any."""
    if settings.secret_key or is_local(settings.publish):
        return ""
    return (
        f"anyone who can reach {settings.publish} can read the decisions; "
        "to encrypt them, run `rtaad keys server` and set secret_key under [outputs]"
    )


def _check_vacant(path: Path) -> None:
    """ZeroMQ would delete whatever is at an ipc path, be it a file or another service's socket."""
    if path.is_socket():
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1.0)
            if probe.connect_ex(str(path)) == 0:
                raise zmq.ZMQError(zmq.EADDRINUSE)
    elif path.exists():
        raise RtaadError(
            f"cannot publish on ipc://{path}: a file is there; choose another address with --publish"
        )
