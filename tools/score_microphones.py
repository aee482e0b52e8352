"""Score decoding from microphones, with real EEG. It needs pyroomacoustics.

    python tools/score_microphones.py FOLDER

FOLDER is that of `score_separation.py`, with the recordings of `score_dtu.py` in dtu/. Those hold an envelope and no
sound, so the envelope is put on speech-shaped noise, and mixed with its shifted copy in a room, at +60 and -60
degrees. The separation has 25 s to settle. `likelihood` models, trained on dry envelopes with the scored part of the
story held out, then decode 5 s windows.
"""

import argparse
from pathlib import Path

import numpy as np
import score_dtu as dtu
from scipy import fft, signal
from separation_scenes import ARRAY, FS, measured, mixture, readers, simulated

import rtaad
from rtaad.audio.floor import FloorRemover
from rtaad.separation.separator import separate
from rtaad.separation.timing import DELAY_S

SETTLE_S, WINDOW_S, AZIMUTHS_DEG = 25, 5, [60, -60]
_COMPRESSION = 0.6  # of `rtaad.envelope`


def voiced(envelopes, spectrum, random):
    """Talkers x samples of noise whose envelopes are these."""
    times = np.arange(len(envelopes) * FS // dtu.FS) * dtu.FS / FS
    sizes = [np.interp(times, np.arange(len(each)), np.maximum(each, 0)) for each in envelopes.T]
    white = random.standard_normal((len(sizes), len(times)))
    noise = signal.oaconvolve(white, np.fft.fftshift(fft.irfft(np.sqrt(spectrum)))[None], "same", axes=1)
    dry = noise * np.array(sizes) ** (1 / _COMPRESSION)
    return (dry / dry.std()).astype(np.float32)


def heard_envelopes(scene, story, shift_s, spectrum):
    """For each way of listening, samples x (the story, its rival). The story changes sides with the shift."""
    sides = slice(None, None, 1 if shift_s % 12 == 1 else -1)
    both = np.transpose([story, np.roll(story, shift_s * dtu.FS)])[:, sides]
    both = np.vstack([both[-SETTLE_S * dtu.FS :], both, both[: dtu.FS]])
    dry = voiced(both, spectrum, np.random.default_rng(shift_s))
    sound = mixture(scene.responses, dry)
    talkers = separate(sound, FS, ARRAY, scene.told_deg).talkers[
        round(DELAY_S * FS) :
    ]  # as the live source stamps
    ways = {"the better ear": sound[:, :2], "the separated talkers": talkers}
    ways = {name: rtaad.envelope(each, FS, dtu.FS)[:, sides] for name, each in ways.items()}
    ways |= {f"{name}, less the floor": FloorRemover(dtu.FS, 2).process(each) for name, each in ways.items()}
    ways["the dry noise"] = rtaad.envelope(dry.T, FS, dtu.FS)[:, sides]
    return {name: each[SETTLE_S * dtu.FS :][: len(story)] for name, each in ways.items()}


def percent_right(listeners, story, envelopes):
    """`envelopes` maps each of the rival's shifts to samples x (the story, its rival)."""
    marks = []
    for listener in listeners:
        trials = []
        for trial in (*listener.repeats(0), *listener.repeats(1)):
            rival = trial.envelopes[:, 1 - trial.attended]
            shift_s = next(s for s in envelopes if np.allclose(rival, np.roll(story, s * dtu.FS)))
            trials.append(trial.replace(envelopes=np.roll(envelopes[shift_s], trial.attended, axis=1)))
        for fold_s in dtu.FOLD_STARTS_S:
            guesses = dtu.live(dtu.trained("likelihood", listener, (), fold_s))
            for trial in trials:
                marks += [
                    0.5 if guess is None else guess == trial.attended
                    for end_s, guess in guesses(
                        trial.cut(fold_s - dtu.LEAD_IN_S, fold_s + dtu.FOLD_S), WINDOW_S
                    )
                    if end_s >= dtu.LEAD_IN_S + WINDOW_S
                ]
    return 100 * np.mean(marks)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    paths = sorted((folder / "dtu").glob("S*.npz"))
    listeners, story = [dtu.Listener(path) for path in paths], np.load(paths[0])["envelope"]
    speech = readers(folder, 4, 60, 0)
    spectrum = signal.welch(speech / speech.std(axis=1, keepdims=True), nperseg=512)[1].mean(axis=0)
    dry = {s: np.transpose([story, np.roll(story, s * dtu.FS)]) for s in dtu.RIVAL_SHIFTS_S}
    print(f"{'the dry envelopes':44}{percent_right(listeners, story, dry):5.1f}", flush=True)
    for scene in (measured(folder, 0.5, AZIMUTHS_DEG), simulated(0, 2, 0.45, AZIMUTHS_DEG)):
        print(scene.name)
        heard = {s: heard_envelopes(scene, story, s, spectrum) for s in dtu.RIVAL_SHIFTS_S}
        for way in heard[dtu.RIVAL_SHIFTS_S[0]]:
            right = percent_right(listeners, story, {s: ways[way] for s, ways in heard.items()})
            print(f"  {way:42}{right:5.1f}", flush=True)


if __name__ == "__main__":
    main()
