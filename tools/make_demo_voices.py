"""Speak the demo's two stories with espeak-ng, into rtaad/audio/voices.

The results are committed, so that the demo needs no synthesiser. Run this only to change them.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile
import soxr

FOLDER = Path(__file__).parents[1] / "rtaad" / "audio" / "voices"
RATE_HZ = 16_000
LEVEL = 0.06  # root mean square

LIGHTHOUSE = """
The lighthouse on our island has one hundred and twelve steps, and my grandmother climbed them every
evening for forty years. She carried a can of oil in one hand and a cheese sandwich in the other.
At the top she polished the great glass lens until she could see the whole harbour upside down in it.
One winter a storm broke the clockwork that turned the lamp. So she turned it by hand, all night long,
counting slowly to ten for every flash. In the morning, six fishing boats lay safely at the pier, and
nobody on board knew that anything had been wrong. She slept until noon, and then she ordered a new spring.
It came in April, and it was the wrong size. Today the lamp is electric, and a computer on the mainland
switches it on. But I still climb the steps when I visit, and I always take a sandwich.
"""
BREAD = """
To bake a good loaf you need only flour, water, salt, and more patience than you think you have.
Begin on Friday night. Stir everything together in a large bowl, cover it with a plate, and go to bed.
By Saturday the dough will have doubled, and it should smell a little like apples. Fold it over four times
with wet hands, and leave it alone for another hour. Meanwhile, heat an iron pot in the oven, as hot as
the oven will go. Drop the dough into the pot, cut a cross in the top, and put the lid on quickly.
After half an hour, take off the lid and let the crust turn dark brown. Now comes the hardest part.
You must not cut the bread until it has cooled. I have been baking for twenty years, and I have
never once managed to wait. Keep some butter nearby, just in case.
"""
VOICES = {"Ada": ("en-us+f3", LIGHTHOUSE), "Ben": ("en-gb", BREAD)}


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for name, (voice, text) in VOICES.items():
        with tempfile.TemporaryDirectory() as folder:
            spoken = Path(folder, "spoken.wav")
            subprocess.run(
                ["espeak-ng", "-v", voice, "-s", "160", "-w", spoken, " ".join(text.split())], check=True
            )
            sound, rate_hz = soundfile.read(spoken)
        sound = np.pad(soxr.resample(sound, rate_hz, RATE_HZ), (0, RATE_HZ // 2))
        soundfile.write(FOLDER / f"{name}.ogg", LEVEL * sound / sound.std(), RATE_HZ, compression_level=0.9)


if __name__ == "__main__":
    main()
