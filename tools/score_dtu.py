"""Score rtaad on the DTU one-talker recordings, with story time held out.

    python tools/score_dtu.py FOLDER mtrf trf auto starter [--null]
    python tools/score_dtu.py FOLDER unlabelled:trf pooled minute minute+prior minute+starter channels:8
    python tools/score_dtu.py FOLDER ears:mtrf ears:auto ears:starter flat railed lossy

Each S*.npz in FOLDER has `eeg` (10 repeats x 50 s at 64 Hz x channels), one `envelope` and `channels`.
The competing talker is the same story at another time. Each 10 s is scored by a model trained on the
other 40 s, less a second on each side. `starter` trains on nothing, and starts afresh on each repeat.
`mtrf` is mTRFpy's backward model, offline, with the band, rate and lags of `trf`; `mtrf:RIDGE` sets its ridge.
`ears:NAME` keeps only the five electrodes nearest each ear, referenced to their own mean.
With `--null` the EEG is moved against the story, and everything must score about 50%.
"""

import argparse
import logging
from functools import cache
from pathlib import Path

import numpy as np
from scipy import signal

import rtaad
from rtaad.decoders.trf import LONGEST_LAG_S, Trf
from rtaad.dsp.align import Aligner
from rtaad.scalp import cap_positions
from rtaad.settings.training import TrainingSettings

FS, STORY_S, FOLD_S, GUARD_S, LEAD_IN_S, HOP_S = 64, 50, 10, 1, 3, 0.5
WINDOWS_S = (1, 2, 5)
RIVAL_SHIFTS_S = range(7, 44, 6)
FOLD_STARTS_S = range(0, STORY_S, FOLD_S)
FAULTS = ("flat", "railed", "lossy")
NEAR_EAR = 5  # electrodes
REFERENCE = Trf.pipelines(TrainingSettings())[0]
REFERENCE_RIDGE = 3.0


class Listener:
    folds, lead_in_s = FOLD_STARTS_S, LEAD_IN_S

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

    def everything(self):
        return [trial for n in (0, 1) for trial in self.repeats(n)]


def near_ears(trial):
    positions = cap_positions(trial.channels)
    distances = [np.linalg.norm(positions - [side, -0.1], axis=1) for side in (-1.25, 1.25)]
    kept = np.argsort(distances)[:, :NEAR_EAR].ravel()
    eeg = trial.eeg[:, kept]
    return trial.replace(eeg=eeg - eeg.mean(axis=1, keepdims=True), channels=np.array(trial.channels)[kept])


def first_minute(trials):
    left_s = 60.0
    for trial in trials:
        if left_s > 0:
            yield trial.cut(0, left_s)
        left_s -= trial.duration_s


@cache
def pooled(others, fold_s):
    return rtaad.train([trial for listener in others for trial in listener.training(fold_s)], "likelihood")


def whole_cap(trial):
    return trial


@cache
def trained(name, listener, others, fold, montage=whole_cap):
    kind, _, detail = name.partition(":")
    trials = list(map(montage, listener.training(fold)))
    if kind == "starter":
        return rtaad.starter_model(trials[0].channels, trials[0].fs)
    if kind == "pooled":
        return pooled(others, fold)
    if kind.startswith("minute"):
        prior = pooled(others, fold) if kind == "minute+prior" else None
        return rtaad.train(
            first_minute(trials), "auto" if kind == "minute+starter" else "likelihood", prior=prior
        )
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


def offline_reference(trials, ridge):
    """mTRFpy behind zero-phase filters."""
    from mtrf.model import TRF

    fs, rate = round(trials[0].fs), round(REFERENCE.rate_hz)
    sections = signal.butter(2, (REFERENCE.low_hz, REFERENCE.high_hz), "bandpass", fs=fs, output="sos")

    def filtered(samples):
        return signal.resample_poly(signal.sosfiltfilt(sections, samples.astype(float), axis=0), rate, fs)

    eeg = [filtered(trial.eeg) for trial in trials]
    spread, model = np.concatenate(eeg).std(axis=0), TRF(direction=-1)
    heard = [filtered(trial.envelopes[:, [trial.attended]]) for trial in trials]
    model.train(heard, [each / spread for each in eeg], rate, 0, LONGEST_LAG_S, ridge, verbose=False)

    def guesses(trial, window_s):
        rebuilt, speech = model.predict(response=filtered(trial.eeg) / spread)[0], filtered(trial.envelopes)
        for end_s in np.arange(window_s, trial.duration_s + 1e-9, HOP_S):
            rows = slice(int(rate * (end_s - window_s)), int(rate * end_s))
            yield end_s, np.corrcoef(rebuilt[rows, 0], speech[rows].T)[0, 1:].argmax()

    return guesses


def live(model):
    def guesses(trial, window_s):
        for decision in rtaad.decode(model, trial.replace(attended=None), window_s, HOP_S, "none"):
            yield decision.time + 1 / trial.fs, decision.attended

    return guesses


def score(name, listeners, folds=None, windows_s=WINDOWS_S):
    """Percent right, as listeners x windows. Naming no talker counts as half right."""
    montage, name = near_ears if name.startswith("ears:") else whole_cap, name.removeprefix("ears:")
    random, rows = np.random.default_rng(0), []
    for listener in listeners:
        others = tuple(other for other in listeners if other is not listener)
        marks = {window_s: [] for window_s in windows_s}
        for fold in [0] if name == "starter" else folds or listener.folds:
            if name.startswith("mtrf"):
                ridge = float(name.partition(":")[2] or REFERENCE_RIDGE)
                guesses = offline_reference(list(map(montage, listener.training(fold))), ridge)
            else:
                guesses = live(trained("auto" if name in FAULTS else name, listener, others, fold, montage))
            for clean in map(montage, listener.everything() if name == "starter" else listener.test(fold)):
                trial = with_fault(clean, name, random) if name in FAULTS else clean
                for window_s, own in marks.items():
                    own += [
                        0.5 if guess is None else guess == trial.attended
                        for end_s, guess in guesses(trial, window_s)
                        if end_s >= listener.lead_in_s + window_s - 1e-9
                    ]
        rows.append([100 * np.mean(own) for own in marks.values()])
    return np.array(rows)


def main(kind=Listener, pattern="S*.npz", description=__doc__):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="+")
    parser.add_argument("--null", action="store_true")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    listeners = [kind(path, arguments.null) for path in sorted(arguments.folder.glob(pattern))]
    if not listeners:
        parser.error(f"there is no {pattern} in {arguments.folder}")
    print(f"{'% right at':22}    1 s    2 s    5 s   listeners at 5 s")
    for name in arguments.names:
        try:
            rows = score(name, listeners)
        except rtaad.RtaadError as error:
            parser.error(str(error))
        means = "".join(f"{mean:7.1f}" for mean in rows.mean(axis=0))
        print(f"{name:22}{means}   {rows[:, -1].min():.0f} to {rows[:, -1].max():.0f}", flush=True)


if __name__ == "__main__":
    main()
