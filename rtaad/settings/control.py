"""`[control]`: who may command a running service."""

from typing import ClassVar

from rtaad.errors import RtaadError
from rtaad.settings.section import Section


class ControlSettings(Section, frozen=True, kw_only=True):
    paths: ClassVar[tuple[str, ...]] = ("secret_key", "allowed_clients")

    address: str | int = ""  # none leaves control off
    secret_key: str = ""  # a .key_secret file, which turns CURVE encryption on
    allowed_clients: tuple[str, ...] = ()  # .key files

    def __post_init__(self) -> None:
        if self.allowed_clients and not self.secret_key:
            raise RtaadError(
                "allowed_clients needs encryption; make a key with `rtaad keys` and set secret_key"
            )

    @property
    def enabled(self) -> bool:
        return self.address != ""
