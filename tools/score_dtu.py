"""Score rtaad on the DTU one-talker recordings, with story time held out.

    python tools/score_dtu.py FOLDER mtrf trf auto [--null]
    python tools/score_dtu.py FOLDER unlabelled:trf pooled minute minute+prior channels:8 flat railed lossy

Each S*.npz in FOLDER has `eeg` (10 repeats x 50 s at 64 Hz x channels), one `envelope` and `channels`.
The competing talker is the same story at another time. Each 10 s is scored by a model trained on the
other 40 s, less a second on each side. `mtrf` is mTRFpy's backward model, offline, at 1-9 Hz.
With `--null` the EEG is moved against the story, and everything must score about 50%.
"""

import argparse
from functools import cache
from pathlib import Path

import numpy as np
from scipy import signal

import rtaad
from rtaad.dsp.align import Aligner

FS, STORY_S, FOLD_S, GUARD_S, LEAD_IN_S, HOP_S = 64, 50, 10, 1, 3, 0.5
WINDOWS_S = (1, 2, 5)
RIVAL_SHIFTS_S = range(7, 44, 6)
FOLD_STARTS_S = range(0, STORY_S, FOLD_S)
FAULTS = ("flat", "railed", "lossy")


class Listener:
    def __init__(self, path, null=False):
        with np.load(path) as file:
            self._eeg, self._story, self._channels = file["eeg"], file["envelope"], file["channels"]
        if null:
            self._eeg = [np.roll(eeg, (4 * n + 3) * FS + 17, axis=0) for n, eeg in enumerate(self._eeg)]

    def repeats(self, pairing):
        """Whole trials. The two pairings put the heard talker at either index, beside different rivals."""
        for n, eeg in enumerate(self._eeg):
            talkers = [np.roll(self._story, RIVAL_SHIFTS_S[(n + 3 * pairing) % len(RIVAL_SHIFTS_S)] * FS)]
            talkers.insert((n + pairing) % 2, self._story)
            yield rtaad.Trial(eeg, FS, np.transpose(talkers), (n + pairing) % 2, self._channels)

    def training(self, fold_s):
        parts = ((0, fold_s - GUARD_S), (fold_s + FOLD_S + GUARD_S, STORY_S))
        return [trial.cut(start, stop) for trial in self.repeats(0) for start, stop in parts if start < stop]

    def test(self, fold_s):
        return [trial.cut(fold_s - LEAD_IN_S, fold_s + FOLD_S) for n in (0, 1) for trial in self.repeats(n)]


def first_minute(trials):
    left_s = 60.0
    for trial in trials:
        if left_s > 0:
            yield trial.cut(0, left_s)
        left_s -= trial.duration_s


@cache
def pooled(others, fold_s):
    return rtaad.train([trial for listener in others for trial in listener.training(fold_s)], "likelihood")


@cache
def trained(name, listener, others, fold_s):
    kind, _, detail = name.partition(":")
    trials = listener.training(fold_s)
    if kind == "pooled":
        return pooled(others, fold_s)
    if kind.startswith("minute"):
        prior = pooled(others, fold_s) if kind == "minute+prior" else None
        return rtaad.train(first_minute(trials), "likelihood", prior=prior)
    if kind == "unlabelled":
        return rtaad.train([trial.replace(attended=None) for trial in trials], detail, unsupervised=True)
    return rtaad.train(trials, channels=int(detail)) if kind == "channels" else rtaad.train(trials, name)


def with_fault(trial, fault, random):
    """Four channels fail at some moment of the lead-in; or 2% of the packets, of 31 ms, never arrive."""
    eeg = trial.eeg.copy()
    if fault == "lossy":
        arrived = np.repeat(random.random(len(eeg) // 2) >= 0.02, 2)
        arrived[[0, -1]] = True
        aligner = Aligner(FS, eeg.shape[1])
        aligner.eeg.push(np.flatnonzero(arrived) / FS, eeg[arrived], final=True)
        return trial.replace(eeg=aligner.take(len(eeg))[0])
    failing = random.choice(eeg.shape[1], 4, replace=False)
    eeg[random.integers(LEAD_IN_S * FS) :, failing] = 187_500 if fault == "railed" else 0
    return trial.replace(eeg=eeg)


def offline_reference(trials):
    """A function like `guesses`, for mTRFpy behind zero-phase filters."""
    from mtrf.model import TRF

    def at_32_hz(samples):
        sections = signal.butter(2, (1, 9), "bandpass", fs=FS, output="sos")
        return signal.sosfiltfilt(sections, samples.astype(float), axis=0)[::2]

    spread = np.concatenate([at_32_hz(trial.eeg) for trial in trials]).std(axis=0)
    model = TRF(direction=-1)
    heard = [at_32_hz(trial.envelopes[:, [trial.attended]]) for trial in trials]
    model.train(heard, [at_32_hz(trial.eeg) / spread for trial in trials], 32, 0, 0.25, 3.0, verbose=False)

    def guesses(trial, window_s):
        rebuilt, speech = model.predict(response=at_32_hz(trial.eeg) / spread)[0], at_32_hz(trial.envelopes)
        for end_s in np.arange(window_s, trial.duration_s + HOP_S / 2, HOP_S):
            rows = slice(int(32 * (end_s - window_s)), int(32 * end_s))
            yield end_s, np.corrcoef(rebuilt[rows, 0], speech[rows].T)[0, 1:].argmax()

    return guesses


def live(model):
    def guesses(trial, window_s):
        for decision in rtaad.decode(model, trial.replace(attended=None), window_s, HOP_S, "none"):
            yield decision.time + 1 / FS, decision.attended

    return guesses


def score(name, listeners, folds_s=FOLD_STARTS_S, windows_s=WINDOWS_S):
    """Percent right, as listeners x windows. Naming no talker counts as half right."""
    random, rows = np.random.default_rng(0), []
    for listener in listeners:
        others = tuple(other for other in listeners if other is not listener)
        marks = {window_s: [] for window_s in windows_s}
        for fold_s in folds_s:
            if name == "mtrf":
                guesses = offline_reference(listener.training(fold_s))
            else:
                guesses = live(trained("auto" if name in FAULTS else name, listener, others, fold_s))
            for clean in listener.test(fold_s):
                trial = with_fault(clean, name, random) if name in FAULTS else clean
                for window_s, own in marks.items():
                    scored = [
                        guess for end_s, guess in guesses(trial, window_s) if end_s >= LEAD_IN_S + window_s
                    ]
                    own += [0.5 if guess is None else guess == trial.attended for guess in scored]
        rows.append([100 * np.mean(own) for own in marks.values()])
    return np.array(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="+")
    parser.add_argument("--null", action="store_true")
    arguments = parser.parse_args()
    listeners = [Listener(path, arguments.null) for path in sorted(arguments.folder.glob("S*.npz"))]
    if not listeners:
        parser.error(f"there is no S*.npz in {arguments.folder}")
    print(f"{'% right at':22}    1 s    2 s    5 s   listeners at 5 s")
    for name in arguments.names:
        rows = score(name, listeners)
        means = "".join(f"{mean:7.1f}" for mean in rows.mean(axis=0))
        print(f"{name:22}{means}   {rows[:, -1].min():.0f} to {rows[:, -1].max():.0f}", flush=True)


if __name__ == "__main__":
    main()
