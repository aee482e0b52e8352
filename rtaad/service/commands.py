"""The commands that a service takes, whether from its socket, its dashboard or a protocol."""

import inspect
import logging
from collections.abc import Callable
from typing import Any

import msgspec

from rtaad.errors import RtaadError, unknown_name
from rtaad.outputs.controller import encode_command

log = logging.getLogger(__name__)
Handler = Callable[..., dict[str, Any] | None]
Witness = Callable[[str, dict[str, Any], dict[str, Any] | None, str | None], None]
_MAX_REFUSAL_CHARACTERS = 600
_MAX_KEPT_BYTES = 2000  # of a refused command


class Commands:
    """A handler runs on the thread that gave the command, with arguments that fit its annotations.

    `witness` is told each command but `status`: its name, arguments, result and refusal.
    """

    def __init__(self, witness: Witness) -> None:
        self._witness = witness
        self._handlers: dict[str, Handler] = {"status": self._status}
        self._reports: dict[str | None, Callable[[], Any]] = {}

    def add(self, name: str, handler: Handler) -> None:
        self._handlers[name] = handler

    def report(self, key: str | None, describe: Callable[[], Any]) -> None:
        """Add to the status: under a key, or with None, each item of a dictionary."""
        self._reports[key] = describe

    def call(self, name: str, arguments: dict[str, Any]) -> dict[str, Any]:
        return self.answer(encode_command(name, arguments))

    def answer(self, frame: bytes) -> dict[str, Any]:
        """Carry out a command as it is sent: a JSON object."""
        name, arguments = "", dict[str, Any]()
        try:
            name, arguments = _parse(frame)
            if name not in self._handlers:
                raise unknown_name("command", name[:60], self._handlers)
            handler = self._handlers[name]
            result: dict[str, Any] = msgspec.to_builtins(handler(**_checked(name, handler, arguments)) or {})
        except Exception as error:
            refusal = str(error)
            if not isinstance(error, RtaadError):  # no command may end the service
                refusal = (
                    f"the command {name!r} failed ({type(error).__name__}: {error}); check its arguments"
                )
                log.warning("%s", refusal[:_MAX_REFUSAL_CHARACTERS])
            refusal = " ".join(refusal[:_MAX_REFUSAL_CHARACTERS].split())
            self._witness(name[:60], arguments if len(frame) <= _MAX_KEPT_BYTES else {}, None, refusal)
            raise RtaadError(refusal) from None
        if name != "status":
            self._witness(name, arguments, result, None)
        return result

    def _status(self) -> dict[str, Any]:
        status: dict[str, Any] = {}
        for key, describe in list(self._reports.items()):
            status |= describe() if key is None else {key: describe()}
        return status | {"commands": list(self._handlers)}


def _parse(frame: bytes) -> tuple[str, dict[str, Any]]:
    try:
        arguments = msgspec.json.decode(frame, type=dict[str, Any])
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        arguments = {}
    if not isinstance(name := arguments.pop("command", None), str):
        raise RtaadError('that is not a command; send one JSON object, such as {"command": "status"}')
    return name, arguments


def _checked(name: str, handler: Handler, arguments: dict[str, Any]) -> dict[str, Any]:
    signature = inspect.signature(handler, eval_str=True)
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise RtaadError(f"{name}: {error}; it takes {', '.join(signature.parameters) or 'none'}") from None
    checked = dict(arguments)
    for key, parameter in signature.parameters.items():
        if key in arguments and parameter.annotation is not parameter.empty:
            try:
                checked[key] = msgspec.convert(arguments[key], parameter.annotation)
            except msgspec.ValidationError as error:
                raise RtaadError(f"{name}: the argument {key} is wrong. {error}") from None
    return checked
