"""Keeping LSL's discovery on this machine."""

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
level = -2
"""


def confine_to_loopback() -> None:
    """Call before anything else touches LSL, which reads its configuration once.

    The session and ports of the user's `LSLAPICFG` are kept, so that their own clients still see the streams.
    """
    import pylsl

    own = Path(os.environ.get("LSLAPICFG", ""))
    text = own.read_text(errors="replace") if own.is_file() else ""
    config = LOOPBACK_CONFIG
    for section, key in (("[lab]", "SessionID"), ("[ports]", "BasePort")):
        if line := re.search(rf"^[ \t]*({key}[ \t]*=.*)$", text, re.MULTILINE):
            config = config.replace(section, f"{section}\n{line[1]}")
    pylsl.set_config_content(config)
