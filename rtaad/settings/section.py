"""What all sections of the configuration share."""

from typing import ClassVar

import msgspec


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of the config file. Checks beyond types go in `__post_init__` and raise `RtaadError`."""

    paths: ClassVar[tuple[str, ...]] = ()  # the keys that name files
