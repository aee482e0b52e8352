"""`[outputs]`: where decisions go."""

import re
from typing import ClassVar

from rtaad.errors import RtaadError
from rtaad.settings.section import Section

DEFAULT_ADDRESS = "tcp://127.0.0.1:5556"


class OutputSettings(Section, frozen=True, kw_only=True):
    paths: ClassVar[tuple[str, ...]] = ("secret_key", "allowed_clients")

    publish: str = DEFAULT_ADDRESS
    secret_key: str = ""  # a .key_secret file, which turns CURVE encryption on
    allowed_clients: tuple[str, ...] = ()  # .key files; none admits all who know the server's public key
    openmha: str = ""  # HOST:PORT
    openmha_variable: str = "mha.gain.gains"
    openmha_linear: bool | None = None  # factors in place of dB; by default, for fader_wave alone

    def __post_init__(self) -> None:
        if self.allowed_clients and not self.secret_key:
            raise RtaadError(
                "allowed_clients needs encryption; make a key with `rtaad keys` and set secret_key"
            )
        if not re.fullmatch(r"\w+(\.\w+)*", self.openmha_variable, re.ASCII):
            raise RtaadError(
                f"openmha_variable is {self.openmha_variable!r}; give a variable's path, such as mha.gain.gains"
            )
