"""The electrodes' impedances: from the amplifier's stream of them, or else from its EEG stream's description."""

import math
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

from rtaad.lsl.discovery import Discovery, Sighting
from rtaad.lsl.inlet import Inlet, StreamLost
from rtaad.service.observer import Status
from rtaad.streams.header_xml import description
from rtaad.streams.stream import StreamHeader

_TYPES = ("impedance", "impedances")
_TO_KILOHMS = {"ohm": 1e-3, "ω": 1e-3, "kohm": 1.0, "kω": 1.0, "kiloohm": 1.0, "kilohm": 1.0}
_MAX_PULLS = 64


class Impedances:
    """It works only when asked, and starts no search of its own."""

    def __init__(self, status: Status) -> None:
        self.discovery: Discovery | None = None
        self._status = status
        self._inlet: Inlet | None = None
        self._values: list[float] = []
        self._connecting = threading.Thread()
        self._lock = threading.Lock()  # among tabs

    def view(self) -> dict[str, Any] | None:
        """Labels and values, in kΩ where the amplifier states its unit; None if it sends none."""
        eeg, layout = self._status.eeg, self._status.layout
        if eeg is None or layout is None:
            return None
        with self._lock:
            inlet = self._pull(eeg)
        if inlet is not None and (values := self._values):
            header = inlet.header
            labels = header.complete_labels or (layout.labels if len(values) == len(layout.labels) else ())
            unit = header.units[0] if len(set(header.units)) == 1 else ""
            return _view(labels or [f"#{at + 1}" for at in range(len(values))], values, unit, header.name)
        stated = _stated(eeg)
        values = [stated[column] if column < len(stated) else math.nan for column in layout.columns]
        return _view(layout.labels, values, "", None)

    def close(self) -> None:
        """Let go of the stream."""
        self.discovery = None
        if self._connecting.is_alive():
            self._connecting.join()
        self._inlet = None

    def _pull(self, eeg: StreamHeader) -> Inlet | None:
        if (inlet := self._inlet) is None:
            seen = self.discovery.latest[0] if self.discovery else []
            own = [each for each in seen if _belongs(each[0], eeg)]
            if len(own) == 1 and not self._connecting.is_alive():  # of two, either could be another booth's
                self._connecting = threading.Thread(target=self._connect, args=own, daemon=True)
                self._connecting.start()
            return None
        try:
            for _ in range(_MAX_PULLS):
                if (chunk := inlet.pull(0.0)) is None:
                    break
                self._values = chunk.values[-1].astype(float).tolist()
        except StreamLost:
            self._inlet, self._values = None, []
        return self._inlet

    def _connect(self, sighting: Sighting) -> None:
        with suppress(StreamLost):
            self._inlet = Inlet(sighting[1])


def _belongs(header: StreamHeader, eeg: StreamHeader) -> bool:
    is_impedances = header.type.strip().lower() in _TYPES and header.format != "string"
    return is_impedances and header.hostname == eeg.hostname


@lru_cache(maxsize=1)
def _stated(eeg: StreamHeader) -> list[float]:
    values = []
    for channel in description(eeg).iterfind("channels/channel"):
        try:
            values.append(float((channel.findtext("impedance") or "").replace(",", ".")))
        except ValueError:
            values.append(math.nan)
    return values


def _view(labels: Sequence[str], values: list[float], unit: str, stream: str | None) -> dict[str, Any] | None:
    """Amplifiers send 0 or -1 for a channel that they have not measured."""
    scale = _TO_KILOHMS.get(unit.casefold().replace(" ", "").replace("-", "").removesuffix("s"))
    known = [value * (scale or 1) if 0 < value < math.inf else None for value in values]
    if not any(known):
        return None
    return {"labels": list(labels), "values": known, "unit": "kΩ" if scale else unit, "stream": stream}
