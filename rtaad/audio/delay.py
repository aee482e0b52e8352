"""Measuring how much later sound arrives than its stamps say."""

from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray
from pylsl import local_clock

from rtaad.arrays import Floats
from rtaad.audio.card import Card
from rtaad.audio.card_stream import Port, Ports
from rtaad.audio.devices import SILENT, find_device
from rtaad.audio.layout import Layout
from rtaad.audio.live_input import CardSound
from rtaad.audio.speaker_test import probe_level
from rtaad.errors import RtaadError
from rtaad.settings.audio import AudioSettings
from rtaad.streams.stream import Chunk, StreamHeader

MIN_DELAY_S, MAX_DELAY_S = -0.5, 1.0
# Uneven, so that only one delay lines them all up.
ONSETS_S = 1 + np.cumsum([0, 0.26, 0.50, 0.32, 0.62, 0.38, 0.56, 0.29, 0.44, 0.65, 0.35, 0.53])
_BURST_S, _BUZZ_HZ = 0.05, 80.0
_BASELINE_S, _PEAK_S, _QUIET_S = 0.25, 0.7, 0.12
_THRESHOLD = 0.5  # of a burst's peak
_AGREE_S = 0.025
_MIN_HEARD_SHARE = 0.75


class Delay(NamedTuple):
    median_ms: float
    spread_ms: float  # between the quartiles
    bursts: int  # that were heard


def probe(rate_hz: float) -> Floats:
    """Bursts of a square wave from 0 to 1, which passes both a loudspeaker and an EEG amplifier's filters."""
    sound = np.zeros(round((ONSETS_S[-1] + MAX_DELAY_S) * rate_hz))
    burst = np.arange(round(_BURST_S * rate_hz)) * _BUZZ_HZ / rate_hz % 1 < 0.5
    for onset_s in ONSETS_S:
        sound[round(onset_s * rate_hz) :][: len(burst)] = burst
    return sound


def find_delay(played: Floats, heard: Chunk, where: str) -> Delay:
    """From the bursts' stamps to their onsets in one channel: a waveform of either sign, or a trigger."""
    lags = (
        _onsets(heard.stamps, np.nan_to_num(heard.values[:, 0].astype(np.float64)))[:, None] - played
    ).ravel()
    lags = lags[(lags > MIN_DELAY_S) & (lags < MAX_DELAY_S)]
    agreeing = max((lags[np.abs(lags - lag) < _AGREE_S] for lag in lags), key=len, default=lags)
    if len(agreeing) < max(_MIN_HEARD_SHARE * len(played), len(lags) / len(played)):
        raise RtaadError(
            f"the test sound does not stand out at {where}; check the cable and the channel, or raise volume_db"
        )
    low, median, high = 1000 * np.percentile(agreeing, [25, 50, 75])
    return Delay(float(median), float(high - low), len(agreeing))


def _onsets(stamps: Floats, values: Floats) -> Floats:
    if len(stamps) < 2 or (span_s := stamps[-1] - stamps[0]) < _PEAK_S:
        return np.empty(0)
    blocks = np.array_split(np.arange(len(values)), min(len(values), round(span_s / _BASELINE_S)))
    baseline = np.interp(
        stamps, [stamps[rows].mean() for rows in blocks], [np.median(values[rows]) for rows in blocks]
    )
    size = np.abs(values - baseline)
    threshold = _THRESHOLD * np.median(
        [part.max(initial=0) for part in np.array_split(size, round(span_s / _PEAK_S))]
    )
    loud = np.flatnonzero(size > threshold)
    first = loud[np.diff(stamps[loud], prepend=stamps[0]) > _QUIET_S]
    past = (size[first] - threshold) / (size[first] - size[first - 1])
    return np.asarray(stamps[first] - past * (stamps[first] - stamps[first - 1]))


class Prober:
    """Plays the probe on each output of the layout. With `loop_back`, `inputs` is that input's sound."""

    def __init__(self, settings: AudioSettings, loop_back: Port | None = None) -> None:
        device = find_device(settings.device, "output")
        if device is SILENT:
            raise RtaadError("a delay needs a real device; choose one with --device")
        settings = replace(settings, latency_ms=0.0, rate=settings.rate or device.rate_hz)
        layout = Layout(settings, settings.rate or device.rate_hz, device.backs_first)
        ports: Ports = {"output": Port(device, layout.outputs)}
        self.card = card = Card(
            {"input": loop_back, **ports} if loop_back else ports, settings, self._transfer
        )
        self.inputs = CardSound(card, StreamHeader("loop-back", "Audio", 1, card.rate_hz), card.clock)
        self._sound, self._outputs = probe_level(settings) * probe(card.rate_hz), list(layout.speakers)
        self._frames = 0

    def run(self, pull: Callable[[float], Chunk | None]) -> tuple[Floats, Chunk]:
        """The bursts' stamps, and all that `pull` gave meanwhile."""
        played, chunks, clock = list[float](), [], self.card.clocks["output"]
        with closing(self.card) as card:
            card.start()
            while self._frames < len(self._sound) or local_clock() < played[-1] + MAX_DELAY_S:
                chunks.append(pull(0.05))
                card.watch()
                if card.lost:
                    raise RtaadError("the test was cut short; mend the device and run it again")
                due = ONSETS_S[len(played) :]
                played += list(clock.origin() + due[due * card.rate_hz < self._frames])
        stamps, values = zip(Chunk(np.empty(0), np.empty((0, 1))), *filter(None, chunks), strict=True)
        return np.array(played), Chunk(np.concatenate(stamps), np.concatenate(values))

    def _transfer(self, *blocks: NDArray[np.float32]) -> int:
        *inputs, out = blocks
        piece = self._sound[self._frames :][: len(out)]
        out[:] = 0.0
        out[: len(piece), self._outputs] = piece[:, None]
        self._frames += len(out)
        for block in inputs:
            self.inputs.put(block[:, -1:].copy())
        return len(out)


def loop_back_delay(settings: AudioSettings, device: str | int | None, channel: int) -> Delay:
    """Through a cable or a microphone at an input, which counts from 1."""
    prober = Prober(
        settings,
        Port(find_device(settings.device if device is None else device, "input", "--input-device"), channel),
    )
    return find_delay(*prober.run(prober.inputs.pull), f"input {channel}")
