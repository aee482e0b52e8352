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

    The session of the user's `LSLAPICFG` is kept, so that their own clients still see the streams.
    """
    import pylsl

    own = Path(os.environ.get("LSLAPICFG", ""))
    text = own.read_text(errors="replace") if own.is_file() else ""
    session = re.search(r"^[ \t]*(SessionID[ \t]*=.*)$", text, re.MULTILINE)
    pylsl.set_config_content(
        LOOPBACK_CONFIG.replace("[lab]\n", f"[lab]\n{session[1]}\n" if session else "[lab]\n")
    )
