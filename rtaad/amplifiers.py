"""Which columns of an amplifier's stream are EEG, and what they are called."""

from dataclasses import dataclass

from rtaad.channels import numbered_labels
from rtaad.settings.eeg import EegSettings
from rtaad.streams import StreamHeader


@dataclass(frozen=True)
class EegLayout:
    """EEG in µV is `values[:, columns] * to_uv`."""

    amplifier: str  # the preset's name, or "" for none
    columns: tuple[int, ...]
    labels: tuple[str, ...]  # distinct, one per kept column
    to_uv: float
    unreferenced: bool


def recognise(header: StreamHeader, settings: EegSettings) -> EegLayout:
    count = header.channel_count
    labels = header.labels if len(header.labels) == count else numbered_labels(count)
    return EegLayout("", tuple(range(count)), labels, 1.0, False)
