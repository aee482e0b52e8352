"""The client that commands a running service. It needs neither LSL nor the numerical libraries."""

import os
import threading
from pathlib import Path
from typing import Any, Self

import msgspec
import zmq

from rtaad.errors import RtaadError
from rtaad.outputs.address import endpoint, is_local
from rtaad.outputs.curve import KeyFile
from rtaad.outputs.sockets import connect, curve_options

MAX_COMMAND_BYTES = 65_536
TOO_LARGE = f"the command is too large; keep it under {MAX_COMMAND_BYTES} bytes"
_MODEL_TIMEOUT_S = 60.0  # the service may have to compile the new decoder's kernels


class Answer(msgspec.Struct, omit_defaults=True):
    """What the service sends back for each command."""

    ok: bool
    result: dict[str, Any] | None = None
    error: str | None = None


def encode_command(name: str, arguments: dict[str, Any]) -> bytes:
    try:
        frame = msgspec.json.encode(arguments | {"command": name}, enc_hook=_as_builtin)
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise RtaadError(f"the command cannot be sent ({error}); give numbers, text or lists") from None
    if len(frame) > MAX_COMMAND_BYTES:
        raise RtaadError(TOO_LARGE)
    return frame


class Controller:
    """Commands a service that was started with ``--control``.

    Each method returns once its command has taken effect. A refusal raises `RtaadError`, and then nothing has
    changed. Threads may share a controller.

    Parameters
    ----------
    address : str or int
        As given to ``--control``: ``tcp://HOST:PORT``, ``HOST:PORT``, a port, or ``ipc://PATH``.
    timeout_s : float
        Seconds to wait for the service, and again for its answer.
    server_key : str or path, optional
        The ``.key`` file of a service that encrypts.
    secret_key : str or path, optional
        Your ``.key_secret`` file, if the service lists its clients.

    Attributes
    ----------
    address : str
        In ZeroMQ's form.
    """

    def __init__(
        self,
        address: str | int,
        *,
        timeout_s: float = 5.0,
        server_key: KeyFile | None = None,
        secret_key: KeyFile | None = None,
    ) -> None:
        if not 0 < timeout_s <= 86_400:
            raise RtaadError(f"the time-out is {timeout_s:g} s; give over 0 s, and up to a day")
        self.address = endpoint(str(address))
        self._timeout_s = timeout_s
        # No command waits for a service that starts later, and no late answer passes for the next one's.
        options: dict[int, int | bytes] = {zmq.IMMEDIATE: 1, zmq.REQ_RELAXED: 1, zmq.REQ_CORRELATE: 1}
        self._socket = connect(zmq.REQ, self.address, options | curve_options(server_key, secret_key))
        self._lock = threading.Lock()

    def status(self) -> dict[str, Any]:
        """Ask how the service is doing.

        Returns
        -------
        dict
            Its ``state``, newest ``decision``, ``settings``, ``model``, ``talkers``, ``eeg`` and more.
        """
        return self.send("status")

    def set(self, **settings: Any) -> dict[str, Any]:
        """Change settings: all of them, or none if one is refused.

        Parameters
        ----------
        **settings
            Any key of ``[decoding]``. Where the service plays the sound, also ``volume_db`` and ``closed_loop``.

        Returns
        -------
        dict
            The ``settings`` now in force.
        """
        return self.send("set", **settings)

    def pause(self) -> None:
        """Pause the sound and name no talker. Messages and the recording go on."""
        self.send("pause")

    def resume(self) -> None:
        """End a pause."""
        self.send("resume")

    def use_model(self, path: str | os.PathLike[str]) -> None:
        """Decode with another model from now on.

        Parameters
        ----------
        path : str or path
            A model file on the service's machine.
        """
        self.send("model", path=path)

    def mark(self, text: str) -> float:
        """Send a marker on the service's cue stream, and into its recording.

        Parameters
        ----------
        text : str
            One line, of up to 1,000 characters.

        Returns
        -------
        float
            The marker's time on the service's LSL clock, in seconds.
        """
        return float(self.send("marker", text=text)["time"])

    def send(self, command: str, /, **arguments: Any) -> dict[str, Any]:
        """Give any command, such as a protocol's ``skip``.

        Parameters
        ----------
        command : str
            Its name.
        **arguments
            Numbers, text or lists of them.

        Returns
        -------
        dict
            The command's result.
        """
        patience_s = self._timeout_s
        if command == "model":
            patience_s = max(patience_s, _MODEL_TIMEOUT_S)
            if isinstance(path := arguments.get("path"), str | os.PathLike) and is_local(self.address):
                arguments["path"] = Path(path).absolute()  # the service has a working folder of its own
        try:
            answer = msgspec.json.decode(
                self._ask(encode_command(command, arguments), patience_s), type=Answer
            )
        except msgspec.DecodeError:
            raise RtaadError(f"{self.address} does not answer as rtaad does; check the address") from None
        if not answer.ok:
            raise RtaadError(answer.error)
        return answer.result or {}

    def close(self) -> None:
        """Disconnect. The service runs on."""
        with self._lock:
            self._socket.context.destroy()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ask(self, frame: bytes, patience_s: float) -> bytes:
        with self._lock:
            if self._socket.closed:
                raise RtaadError("this controller is closed; make a new one")
            self._socket.sndtimeo = int(1000 * self._timeout_s)
            self._socket.rcvtimeo = int(1000 * patience_s)
            try:
                self._socket.send(frame)
                return self._socket.recv()
            except zmq.Again:
                raise RtaadError(
                    f"no answer from {self.address}; check that rtaad runs there with --control, and whether it "
                    "needs keys. If it was only busy, its status shows whether the command took effect"
                ) from None


def _as_builtin(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy values
        return value.tolist()
    return os.fspath(value)
