"""What all sections of the configuration share."""

import msgspec


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of the config file. Checks beyond types go in `__post_init__` and raise `RtaadError`."""
