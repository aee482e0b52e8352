"""A simulated listener in the room: it hears JACK's loudspeakers and obeys the markers, until killed.

It learns what is played only from the sound. Run it as `python -m tests.jack_listener`, with a
`JackServer`'s `env`. The talkers must stand at `AZIMUTHS_DEG` of `surround8`, in either order.
"""

import time

from rtaad.audio.live_input import LiveInput
from rtaad.lsl.discovery import Discovery
from rtaad.lsl.marker_sources import MarkerSources
from rtaad.settings.audio import AudioSettings
from rtaad.simulation.amplifier import SimulatedAmplifier
from rtaad.simulation.listener import EASY, SimulatedListener
from tests.jack import FIRST_MONITOR

AZIMUTHS_DEG = (30, -110)
OUTPUTS = (0, 5)  # FL and SR


def main():
    places, talker = AZIMUTHS_DEG, 0
    listener = SimulatedListener(strength=5 * EASY, ignored_share=0.1)
    amplifier = SimulatedAmplifier(listener, lambda _: AZIMUTHS_DEG.index(places[talker]), cues=False)
    amplifier.start(LiveInput(AudioSettings(device="system"), [FIRST_MONITOR + output for output in OUTPUTS]))
    markers = MarkerSources(Discovery())
    while True:
        time.sleep(0.02)
        for _, chunk in markers.pull():
            for key, _, value in (text.partition(":") for text in chunk.values[:, 0]):
                if key == "azimuths":
                    places = [float(angle) for angle in value.split()]
                elif key in ("cue", "attend") and value != "none":
                    talker = int(value)


if __name__ == "__main__":
    main()
