"""Publishing decisions over ZeroMQ."""

import logging
import socket
from contextlib import ExitStack
from pathlib import Path

import msgspec
import zmq

from rtaad.decision import Decision
from rtaad.errors import RtaadError
from rtaad.outputs.address import endpoint, is_local
from rtaad.settings.outputs import OutputSettings

log = logging.getLogger(__name__)
QUEUED_PER_SUBSCRIBER = 1000  # messages; past that, a stalled subscriber alone loses the new ones
_MAX_INCOMING_BYTES = 4096  # subscribers send only a handshake and a subscription
_LINGER_MS = 200


class ZeroMqPublisher:
    """One JSON object a frame, with no prefix."""

    def __init__(self, settings: OutputSettings) -> None:
        address = endpoint(settings.publish, binding=True)
        self._encode = msgspec.json.Encoder().encode
        with ExitStack() as stack:
            context = stack.enter_context(zmq.Context())
            self._socket = stack.enter_context(context.socket(zmq.PUB))
            self._socket.linger = _LINGER_MS
            self._socket.sndhwm = QUEUED_PER_SUBSCRIBER
            self._socket.maxmsgsize = _MAX_INCOMING_BYTES
            self._socket.ipv6 = "[" in address
            if settings.secret_key:
                self._encrypt(settings, stack)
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

    def _encrypt(self, settings: OutputSettings, stack: ExitStack) -> None:
        from zmq.auth.thread import ThreadAuthenticator

        from rtaad.outputs.curve import key_pair, public_key

        self._socket.curve_publickey, self._socket.curve_secretkey = key_pair(settings.secret_key)
        self._socket.curve_server = True
        if settings.allowed_clients:
            guests = _GuestList({public_key(file) for file in settings.allowed_clients})
            doorkeeper = ThreadAuthenticator(self._socket.context)
            doorkeeper.configure_curve_callback(credentials_provider=guests)
            doorkeeper.start()
            stack.callback(doorkeeper.stop)
            # With a domain enforced, nobody is admitted once the doorkeeper has stopped.
            self._socket.zap_domain = b"*"
            self._socket.zap_enforce_domain = True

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


class _GuestList:
    def __init__(self, keys: set[bytes]) -> None:
        self._keys = keys
        self._has_refused = False

    def callback(self, domain: str, key: bytes) -> bool:
        if key not in self._keys and not self._has_refused:
            self._has_refused = True
            log.warning("refused a subscriber's key; to admit it, add its .key file to allowed_clients")
        return key in self._keys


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
