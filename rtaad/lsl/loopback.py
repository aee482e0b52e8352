"""liblsl's configuration, which it reads once: so call these before anything else touches LSL."""

import os
import re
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
    import pylsl

    text = _users_config()
    config = LOOPBACK_CONFIG
    for section, key in (("[lab]", "SessionID"), ("[ports]", "BasePort")):
        if line := re.search(rf"^[ \t]*({key}[ \t]*=.*)$", text, re.MULTILINE):
            config = config.replace(section, f"{section}\n{line[1]}")
    pylsl.set_config_content(config)


def quieten() -> None:
    """Silence liblsl's own log, which repeats rtaad's messages, unless the user's configuration has a say."""
    import pylsl

    if "[log]" not in (text := _users_config()):
        pylsl.set_config_content(f"{text}\n[log]\nlevel = -3\n")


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
