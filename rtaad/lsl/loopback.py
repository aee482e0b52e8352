"""Keeping LSL's discovery on this machine."""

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
    """Call before anything else touches LSL, which reads its configuration once."""
    import pylsl

    pylsl.set_config_content(LOOPBACK_CONFIG)
