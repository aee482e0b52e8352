"""liblsl's configuration, which it reads once: so call these before anything else touches LSL."""

import atexit
import os
import re
import tempfile
from pathlib import Path

LOOPBACK_CONFIG = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -3
"""


def confine_to_loopback() -> None:
    """Keep discovery on this machine.

    The session and ports of the user's `LSLAPICFG` are kept, so that their own clients still see the streams.
    """
    text = _users_config()
    config = LOOPBACK_CONFIG
    for section, key in (("[lab]", "SessionID"), ("[ports]", "BasePort")):
        if line := re.search(rf"^[ \t]*({key}[ \t]*=.*)$", text, re.MULTILINE):
            config = config.replace(section, f"{section}\n{line[1]}")
    _configure(config)


def quieten() -> None:
    """Silence liblsl's own log, which repeats rtaad's messages, unless the user's configuration has a say."""
    if "[log]" not in (text := _users_config()):
        _configure(f"{text}\n[log]\nlevel = -3\n")


def _configure(text: str) -> None:
    import pylsl

    try:
        pylsl.set_config_content(text)
    except (NotImplementedError, AttributeError):  # before liblsl 1.17.7, a file is the only way
        descriptor, name = tempfile.mkstemp(".cfg", "rtaad-lsl-")
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
        atexit.register(Path(name).unlink, missing_ok=True)
        os.environ["LSLAPICFG"] = name


def _users_config() -> str:
    """The file that liblsl would read."""
    places = (
        os.environ.get("LSLAPICFG", ""),
        "lsl_api.cfg",
        "~/lsl_api/lsl_api.cfg",
        "/etc/lsl_api/lsl_api.cfg",
    )
    paths = (Path(place).expanduser() for place in places)
    return next((path.read_text("utf-8-sig", "replace") for path in paths if path.is_file()), "")
