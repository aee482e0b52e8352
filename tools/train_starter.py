"""Train the starter model that ships with rtaad.

    python tools/train_starter.py FOLDER            # writes rtaad/model/shipped/starter.rtaad

FOLDER holds the Imperial recordings, YH*/part-N.npz: see rtaad/model/shipped/NOTICE.
Its probabilities are calibrated, and the accuracy that this prints is measured, on each quarter of each
listener's story with a model that has trained on neither that listener nor anyone's hearing of that quarter.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import rtaad
from rtaad.decoders.likelihood.decoder import LONGEST_LAG_S, RICH
from rtaad.decoders.likelihood.response import Moments, ResponseFit, expected_courses, factorised
from rtaad.decoders.likelihood.starter import Starter
from rtaad.decoders.protocol import Block
from rtaad.model.holdout import HeldOut
from rtaad.model.model import Model, TrainedDecoder
from rtaad.model.starter import STARTER_FILE, untrained_profile
from rtaad.scalp import cap_positions, interpolation, likeness
from rtaad.settings.training import TrainingSettings
from rtaad.training.corpus import Corpus
from rtaad.training.fingerprint import fingerprints
from rtaad.training.mismatch import with_mismatch
from rtaad.training.prior import speech_as_eeg

PIPELINE = replace(RICH, rate_hz=32.0, high_hz=14.0)  # the recordings hold nothing above 12 Hz
LAGS = PIPELINE.samples(LONGEST_LAG_S) + 1
MAPS, RANK, RIDGE, QUARTERS = 40, 4, 0.1, 4
MIRRORED_SHARE = 0.3  # the two hemispheres respond much alike


def listeners(folder):
    """Each listener's trials."""
    return [
        [rtaad.load_trials(path)[0] for path in sorted(own.glob("*.npz"))]
        for own in sorted(folder.glob("YH*"))
    ]


def front_end(trials, profile):
    """A listener's training set, whose folds are the quarters of each part of the story."""
    data = Corpus([with_mismatch(trial) for trial in trials], TrainingSettings()).training_set(
        PIPELINE, profile
    )
    for place in data.trials:
        data.fold[place] = np.arange(place.stop - place.start) * QUARTERS // (place.stop - place.start)
    return data


def background(data, maps):
    rows = data.eeg @ maps
    rows = np.hstack([rows[1:], rows[:-1]])[data.attended[1:] >= 0]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows.T @ rows / len(rows)


class Pool:
    """Every listener's moments in each quarter, in their own running whitening."""

    def __init__(self, sets, positions):
        centring = np.eye(len(positions)) - 1 / len(positions)
        maps = np.linalg.eigh(centring @ likeness(positions, positions) @ centring)[1][:, -MAPS:]
        mirror = maps.T @ interpolation(positions * [-1, 1], positions) @ maps
        self._symmetry = (1 - MIRRORED_SHARE) * np.eye(MAPS) + MIRRORED_SHARE * mirror
        self._backgrounds = [background(data, maps) for data in sets]
        silent = np.zeros((LAGS, len(PIPELINE.features), MAPS))
        self._blank = Starter(
            maps[None],
            np.eye(MAPS),
            silent,
            silent,
            PIPELINE.rate_hz,
            sum(self._backgrounds),
            charges_energy=False,
        )
        self._moments = {}
        for listener, data in enumerate(sets):
            whitened = self._blank.projection()(Block(data.eeg, data.features, data.usable, data.stimuli))
            share = np.sum(data.attended >= 0) ** -0.5  # a longer recording is still only one listener
            for quarter in range(QUARTERS):
                own = Moments.of(data, data.spans_in(quarter), LAGS, *whitened)
                self._moments[listener, quarter] = Moments(share * own.gram, share * own.cross)

    def decoder(self, without_listener=None, without_quarter=None):
        first, *rest = (
            own
            for (listener, quarter), own in self._moments.items()
            if listener != without_listener and quarter != without_quarter
        )
        total = sum(rest, first)
        courses = expected_courses(LAGS, PIPELINE.rate_hz, len(PIPELINE.features))
        fit = ResponseFit(Moments(total.gram, total.cross @ self._symmetry), courses, RIDGE, 0.0)
        patterns, attended, ignored = factorised(next(fit.responses([RANK])), LAGS, RANK)
        usual = np.mean([own for n, own in enumerate(self._backgrounds) if n != without_listener], axis=0)
        return replace(self._blank, patterns=patterns, attended=attended, ignored=ignored, background=usual)


def train(people):
    channels = people[0][0].channels
    positions = cap_positions(channels)
    profile = untrained_profile(positions, np.arange(len(channels)))
    sets = [front_end(trials, profile) for trials in people]
    pool = Pool(sets, positions)
    held_out = HeldOut.of(
        [
            (pool.decoder(listener, span.fold), data, span)
            for listener, data in enumerate(sets)
            for span in data.spans
        ]
    )
    trained = TrainedDecoder(PIPELINE, profile, pool.decoder(), held_out.calibration())
    heard = [trial for trials in people for trial in trials]
    prints = np.union1d(
        fingerprints(heard), fingerprints([own for trial in heard for own in speech_as_eeg(trial)])
    )
    return Model(tuple(channels), people[0][0].fs, 2, (trained,), prints)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    people = listeners(parser.parse_args().folder)
    if not people:
        parser.error("there is no YH* folder in it")
    model = train(people)
    print(model)
    # That accuracy is of a full cap and one talker, so the model promises it to nobody.
    (trained,) = model.decoders
    unpromised = replace(trained, calibration=replace(trained.calibration, accuracies=()))
    replace(model, decoders=(unpromised,)).save(STARTER_FILE)


if __name__ == "__main__":
    main()
