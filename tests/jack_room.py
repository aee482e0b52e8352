"""A simulated room and listener on JACK, until killed: `python -m tests.jack_room SECONDS TURN_S`.

The room's four microphones sound on outputs 3 to 6, so a program finds them at `INPUTS`, and has outputs 1 and 2
for the ears. They repeat after SECONDS. The listener hears the dry talkers, and switches every TURN_S.
"""

import sys
import threading
from contextlib import closing

import numpy as np

from rtaad.audio.audio_stream import AudioStream, DryChannels
from rtaad.audio.card import Card
from rtaad.audio.card_stream import Port
from rtaad.audio.devices import find_device
from rtaad.audio.live_input import CardSound
from rtaad.audio.sound_file import SoundFile
from rtaad.lsl.loopback import confine_to_loopback
from rtaad.separation.array import load_array
from rtaad.settings.audio import AudioSettings
from rtaad.simulation.amplifier import SimulatedAmplifier
from rtaad.simulation.demo import VOICES
from rtaad.simulation.listener import EASY, SimulatedListener
from rtaad.simulation.room import Room
from rtaad.streams.stream import StreamHeader
from tests import jack

AZIMUTHS_DEG, DECAY_S = (60, -60), 0.3
OUTPUTS = [2, 3, 4, 5]
INPUTS = [jack.FIRST_MONITOR + output for output in OUTPUTS]


def listener():
    return SimulatedListener(strength=5 * EASY, ignored_share=0.1)


def attention(time, turn_s):
    return int(time // turn_s) % 2


def room_sound(seconds, rate_hz):
    """The talkers as they arrive, and the microphones."""
    dry = []
    for voice in VOICES:
        with closing(SoundFile(voice, rate_hz, loop=True)) as file:
            dry.append(file.read(round(seconds * rate_hz)))
    dry, room = (
        np.array(dry, np.float32).T,
        Room(load_array("hearing-aids-4"), AZIMUTHS_DEG, rate_hz, DECAY_S),
    )
    microphones = np.concatenate([room.process(piece) for piece in np.array_split(dry, round(seconds))])
    return np.roll(dry, room.delay_frames, axis=0), microphones / 2


def main(seconds, turn_s):
    confine_to_loopback()
    dry, microphones = room_sound(seconds, jack.RATE_HZ)
    played = 0

    def fill(block):
        nonlocal played
        rows = np.arange(played, played := played + len(block)) % len(dry)
        block[:] = 0
        block[:, OUTPUTS] = microphones[rows]
        heard.put(dry[rows])
        return len(block)

    card = Card({"output": Port(find_device("system", "output"), max(OUTPUTS) + 1)}, AudioSettings(), fill)
    heard = CardSound(card, StreamHeader("dry", "Audio", 2, jack.RATE_HZ), card.clock)
    amplifier = SimulatedAmplifier(listener(), lambda time: attention(time, turn_s))
    ears = AudioStream(heard, lambda header: DryChannels(header, (), (), 0.0))
    card.start()
    amplifier.start(ears)
    print(amplifier.source_id, flush=True)
    threading.Event().wait()


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
