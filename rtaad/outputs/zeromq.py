"""Publishing decisions over ZeroMQ."""

from contextlib import ExitStack

import msgspec
import zmq

from rtaad.decision import Decision
from rtaad.outputs.address import endpoint, is_local
from rtaad.outputs.curve import encrypt
from rtaad.outputs.sockets import bind, server_socket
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
            self._socket = stack.enter_context(server_socket(zmq.PUB))
            self._socket.linger = _LINGER_MS
            self._socket.sndhwm = QUEUED_PER_SUBSCRIBER
            self._socket.maxmsgsize = _MAX_INCOMING_BYTES
            if settings.secret_key:
                encrypt(self._socket, settings.secret_key, settings.allowed_clients)
            self.address = bind(self._socket, address, "publish", "--publish")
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
