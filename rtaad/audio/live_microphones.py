"""Live microphones as `Source`s of sound: a sound card's, a stream's, or those of a file that is played."""

from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rtaad.arrays import Samples
from rtaad.audio.card import Card
from rtaad.audio.card_stream import Port, Ports
from rtaad.audio.devices import SILENT, Device, find_device
from rtaad.audio.ears import Ears, ear_outputs
from rtaad.audio.live_input import CardSound
from rtaad.audio.microphones import Microphones
from rtaad.errors import RtaadError
from rtaad.settings.audio import NO_DEVICE
from rtaad.streams.stream import Chunk, Source, StreamHeader

_AHEAD_PIECES, _PIECE_S = 15, 0.1


class HeardMicrophones(CardSound):
    """Microphones on a sound card's clock. With `ears`, their stamps are the times at which they are played."""

    def __init__(self, microphones: Microphones, ports: Ports, transfer: Callable[..., int]) -> None:
        settings = microphones.config.audio
        card = Card(ports, settings, transfer)
        self.ears: Ears | None = None
        self.description = ", and ".join(
            f"{direction} on device {port.device}" for direction, port in ports.items()
        )
        clock, delay_frames = card.clock, 0
        if "output" in ports:
            filters = microphones.separator(card.rate_hz).filters
            self.ears = Ears(filters, card.rate_hz, settings, guarded="input" in ports)
            clock, delay_frames = card.clocks["output"], self.ears.path.delay_frames
        super().__init__(card, microphones.header(card.rate_hz), clock, delay_frames)


class CardMicrophones(HeardMicrophones):
    """A sound card's inputs, which one duplex stream plays to the ears, unless the output device is `none`."""

    def __init__(self, microphones: Microphones) -> None:
        config, self._columns = microphones.config, np.array(microphones.columns)
        output, wanted = find_device(config.audio.device, "output"), config.microphones.device
        if wanted is None and output is not SILENT:
            wanted = config.audio.device
        device = find_device(wanted, "input", "device under [microphones]")
        if device.inputs <= max(self._columns):
            microphones.check_channels(device.inputs, f"device {device}")
        ports: Ports = {"input": Port(device, int(max(self._columns)) + 1)}
        if output is not SILENT:
            if output.host != device.host:
                raise RtaadError(
                    f"devices {device} and {output} have different hosts; choose two of one host, "
                    f"or play nothing with --device {NO_DEVICE}"
                )
            ports = {**ports, "output": _ears_port(output, microphones)}
        super().__init__(microphones, ports, self._transfer)

    def _transfer(self, inputs: NDArray[np.float32], out: NDArray[np.float32] | None = None) -> int:
        sound = inputs.take(self._columns, axis=1)
        if self.ears is not None and out is not None:
            self.ears.play(sound, out)
        self.put(sound)
        return len(sound)


class PlayedMicrophones(HeardMicrophones):
    """Microphones from a file or a simulated room, played to the ears from `begin` on.

    `open_sound` takes the card's rate and gives a reader of frames x microphones, fewer only at the end.
    Further columns are not played, and come along with the stamps of the others.
    """

    def __init__(
        self, microphones: Microphones, open_sound: Callable[[int], Callable[[int], Samples]]
    ) -> None:
        port = _ears_port(find_device(microphones.config.audio.device, "output"), microphones)
        super().__init__(microphones, {"output": port}, self._transfer)
        self._read, self._count = open_sound(self.card.rate_hz), len(microphones.columns)
        self._ahead: deque[NDArray[np.float32]] = deque()
        self._begun = self._ended = False
        self._read_ahead()

    def begin(self) -> None:
        self._begun = True

    def pull(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        self._read_ahead()
        return super().pull(timeout_s)

    def _read_ahead(self) -> None:
        while len(self._ahead) < _AHEAD_PIECES and not self._ended:
            self._ended = True  # and stays so if the file is damaged here
            piece = self._read(round(_PIECE_S * self.card.rate_hz))
            self._ended = not len(piece)
            self._ahead.append(piece.astype(np.float32))

    def _transfer(self, out: NDArray[np.float32]) -> int:
        assert self.ears is not None
        out[:], done = 0.0, 0
        while self._begun and self._ahead and done < len(out) and not self.ears.mixer.waiting:
            sound, rest = np.split(self._ahead.popleft(), [len(out) - done])
            if len(rest):
                self._ahead.appendleft(rest)
            self.ears.play(sound[:, : self._count], out[done : done + len(sound)])
            self.put(sound)
            done += len(sound)
        self.skip(len(out) - done)
        starved = self._begun and not (self._ahead or self._ended) and done < len(out)
        self.card.underruns += starved
        return len(out)


class StreamedMicrophones:
    """The microphones among the channels of an LSL stream."""

    def __init__(self, microphones: Microphones, stream: Source) -> None:
        self._microphones, self._stream = microphones, stream
        self._stream_header: StreamHeader | None = None
        self.header: StreamHeader | None = None
        self._pick: Callable[[Chunk], Chunk]

    def pull(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        chunk, header = self._stream.pull(timeout_s), self._stream.header
        if header is not self._stream_header:
            self._stream_header, self.header = header, None  # which stays so if the stream does not fit
            if header is not None:
                self._pick = self._microphones.picker(header)
                self.header = self._microphones.header(header.rate_hz)
        return None if chunk is None or self.header is None else self._pick(chunk)

    def close(self) -> None:
        self._stream.close()


def _ears_port(device: Device, microphones: Microphones) -> Port:
    return Port(device, max(ear_outputs(microphones.config.audio)) + 1)
