"""Publishing decisions over ZeroMQ."""

import msgspec
import zmq

from rtaad.decision import Decision
from rtaad.errors import RtaadError


class ZeroMqPublisher:
    """One JSON object a frame, with no prefix."""

    def __init__(self, address: str) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.linger = 200
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            self.close()
            raise RtaadError(
                f"cannot publish on {address}: {error}; choose another with --publish"
            ) from error
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def publish(self, decision: Decision) -> None:
        self._socket.send(msgspec.json.encode(decision))

    def close(self) -> None:
        self._socket.close()
        self._context.term()
