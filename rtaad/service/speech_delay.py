"""Measuring the sound's delay at a channel of the amplifier, so against the EEG's own stamps."""

from contextlib import closing

from rtaad.audio.delay import Delay, Prober, find_delay
from rtaad.dsp.clock import StampClock
from rtaad.errors import RtaadError, abridge
from rtaad.lsl.discovery import Discovery
from rtaad.lsl.sources import StreamSource
from rtaad.settings.config import Config
from rtaad.streams import choice
from rtaad.streams.stream import Chunk, StreamHeader


def amplifier_delay(config: Config, channel: str) -> Delay:
    """`channel` is a label, or a number counting from 1. It waits for the amplifier."""
    prober = Prober(config.audio)
    with closing(StreamSource(Discovery(config.booth), choice.EEG, config.eeg.stream)) as eeg:
        while eeg.pull(0.1) is None or (header := eeg.header) is None:
            pass
        column = _column(header, channel)

        def pull(timeout_s: float) -> Chunk | None:
            chunk = eeg.pull(timeout_s)
            if eeg.header is not header:
                raise RtaadError("the amplifier was lost during the test; connect it, and run the test again")
            return chunk and Chunk(chunk.stamps, chunk.values[:, [column]])

        played, heard = prober.run(pull)
    stamps = StampClock(header.rate_hz).process(heard.stamps, final=True) - config.eeg.delay_ms / 1000
    return find_delay(played, Chunk(stamps, heard.values), f"channel {channel} of {header.name!r}")


def _column(header: StreamHeader, channel: str) -> int:
    labels = [label.casefold() for label in header.labels[: header.channel_count]]
    if channel.casefold() in labels:
        return labels.index(channel.casefold())
    if channel.isdecimal() and 1 <= int(channel) <= header.channel_count:
        return int(channel) - 1
    known = f", or a label such as {abridge(reversed(header.labels))}" if labels else ""
    raise RtaadError(f"{header} has no channel {channel!r}; give its number, counting from 1{known}")
