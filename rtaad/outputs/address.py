"""Addresses as people type them."""

import ipaddress
import re

from rtaad.errors import RtaadError

LOOPBACK = "127.0.0.1"
_EVERY_INTERFACE = {"*": LOOPBACK, "0.0.0.0": LOOPBACK, "[::]": "[::1]"}
_HOST_AND_PORT = re.compile(
    r"(?:tcp://)?(?:(\[[0-9a-f:.]+\]|[\w.-]+|\*)?:)?(\d{1,5}|\*)/?", re.ASCII | re.IGNORECASE
)


def host_and_port(address: str, *, binding: bool = False) -> tuple[str, int]:
    """From `tcp://HOST:PORT`, `HOST:PORT` or `PORT`. Only in binding can the port be 0 or `*`, for any."""
    match = _HOST_AND_PORT.fullmatch(address.strip())
    port = -1 if match is None else int(match[2].replace("*", "0"))
    if match is None or not (0 if binding else 1) <= port <= 65535:
        raise RtaadError(f"{address!r} is not an address; write HOST:PORT, with a port from 1 to 65535")
    host = LOOPBACK if not match[1] or match[1].lower() == "localhost" else match[1]
    return (host if binding else _EVERY_INTERFACE.get(host, host)), port


def endpoint(address: str, *, binding: bool = False) -> str:
    """The address in ZeroMQ's form."""
    if address.startswith("ipc://"):
        return address
    host, port = host_and_port(address, binding=binding)
    return f"tcp://{host}:{port or '*'}"


def is_local(address: str) -> bool:
    """Whether only this machine can reach a socket that is bound here."""
    if address.startswith("ipc://"):
        return True
    try:
        return ipaddress.ip_address(host_and_port(address, binding=True)[0].strip("[]")).is_loopback
    except ValueError:  # `*`, or an interface's name
        return False
