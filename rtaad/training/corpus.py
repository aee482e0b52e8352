"""Trials on their way through the engine's front end, to become a `TrainingSet`."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rtaad.arrays import Ints, Samples
from rtaad.channels import find_columns, numbered_labels
from rtaad.decoders.pipeline import ChannelProfile, Pipeline
from rtaad.decoders.training_set import PADDING_S, TrainingSet
from rtaad.dsp.resample import delay_s
from rtaad.engine.frontend import FrontEnd, pick
from rtaad.engine.intake import EegIntake, Intake, Resampled
from rtaad.errors import RtaadError, abridge
from rtaad.settings.training import TrainingSettings
from rtaad.streams.amplifiers import match_channels
from rtaad.training.folds import assign_folds, stimulus_repeats
from rtaad.training.profile import learn_profile
from rtaad.trial import Trial, source_count

_SETTLING_S = 0.5  # at the start of a trial, while the filters fill
_BATCH_VALUES = 1 << 18


class Corpus:
    """Trials in one channel order. Resampling, the costly step, is done once for each decoder rate."""

    def __init__(
        self, trials: Sequence[Trial], settings: TrainingSettings, channels: Sequence[str] = ()
    ) -> None:
        self.trials = trials
        self.settings = settings
        self.channels = tuple(channels or _labels(trials[0]))
        self.allowed = self._allowed_channels()
        self.dropped: dict[str, None] = {}  # labels found bad, in order
        self.unusable: dict[str, None] = {}  # names of trials that are mostly bad signal or no audio
        self._columns = [self._columns_in(trial, number) for number, trial in enumerate(trials, 1)]
        self._resampled: dict[float, list[tuple[Resampled, Resampled | None]]] = {}
        self.repeats = stimulus_repeats(trials)

    def profile(self, pipeline: Pipeline) -> ChannelProfile:
        return self.profiles(pipeline)[0]

    def profiles(self, pipeline: Pipeline) -> list[ChannelProfile]:
        """The likeliest first. There are two where only cross-validation can choose the reference."""
        recordings = [eeg for eeg, _ in self._at_rate(pipeline.rate_hz)]
        unreferenced = any(trial.unreferenced for trial in self.trials)
        learn = partial(
            learn_profile, recordings, pipeline, self.channels, self.allowed, unreferenced=unreferenced
        )
        profile, dropped, guessed = learn(self.settings.reference)
        self.dropped |= dict.fromkeys(dropped)
        return [profile, learn("none")[0]] if guessed else [profile]

    def training_set(self, pipeline: Pipeline, profile: ChannelProfile) -> TrainingSet:
        recordings = self._at_rate(pipeline.rate_hz)
        counts = [_choices(trial, bool(pipeline.features)) for trial in self.trials]
        padding = pipeline.samples(PADDING_S)
        total = sum(len(eeg.values) + padding for eeg, _ in recordings)
        clean = np.zeros((total, len(profile.used)))
        features = np.zeros((total, max(counts), len(pipeline.features)))
        usable = np.zeros(total, dtype=np.bool_)
        attended, talkers, numbers, folds = np.full((4, total), -1)
        places, stimuli = [], [np.empty((0, 3))]
        stop = 0
        for number, (trial, (eeg, speech), count) in enumerate(
            zip(self.trials, recordings, counts, strict=True)
        ):
            start = stop + padding
            stop = start + len(eeg.values)
            place = slice(start, stop)
            places.append(place)
            if len(profile.used) < len(self.channels) or (np.diff(profile.used) < 0).any():
                eeg = pick(eeg, profile.used)
            front_end = FrontEnd(pipeline, profile, count, trial.unreferenced)
            clean[place], features[place, :count], faults = front_end.process(eeg, speech)
            usable[place] = faults == 0
            if usable[place].mean() < 0.5:
                self.unusable[trial.name or f"trial {number + 1}"] = None
            talkers[place], numbers[place] = count, number

            late_s = delay_s(trial.fs, pipeline.rate_hz)
            times = np.arange(stop - start) / pipeline.rate_hz - late_s
            labels = trial.attended_per_sample()[np.maximum(times * trial.fs, 0).astype(int)]
            attended[place] = np.where(usable[place] & (times + late_s >= _SETTLING_S), labels, -1)
            if trial.stimuli is not None:
                inside = trial.stimuli[(trial.stimuli[:, 0] >= 0) & (trial.stimuli[:, 0] < trial.duration_s)]
                inside[:, 0] = start + (inside[:, 0] + late_s) * pipeline.rate_hz
                stimuli.append(inside)
        by_time = self.repeats > 1 and bool(pipeline.features)
        for place, fold in zip(places, assign_folds([attended[p] for p in places], by_time), strict=True):
            folds[place] = fold
        return TrainingSet(
            pipeline, tuple(self.channels[index] for index in profile.used), clean, features, usable,
            np.concatenate(stimuli), attended, talkers, numbers, folds, np.ones(total),
        )  # fmt: skip

    def _at_rate(self, rate_hz: float) -> list[tuple[Resampled, Resampled | None]]:
        if rate_hz not in self._resampled:
            self._resampled[rate_hz] = []
            for trial, columns in zip(self.trials, self._columns, strict=True):
                eeg = _resample(EegIntake, trial.eeg, trial.fs, rate_hz)
                if not np.array_equal(columns, np.arange(trial.eeg.shape[1])):
                    eeg = pick(eeg, columns)
                speech = (
                    None if trial.envelopes is None else _resample(Intake, trial.envelopes, trial.fs, rate_hz)
                )
                self._resampled[rate_hz].append((eeg, speech))
        return self._resampled[rate_hz]

    def _allowed_channels(self) -> Ints:
        allowed = np.full(len(self.channels), not self.settings.electrodes)
        for names, value in ((self.settings.electrodes, True), (self.settings.bad_channels, False)):
            columns = find_columns(names, self.channels)
            unknown = [name for name, column in zip(names, columns, strict=True) if column < 0]
            if unknown:
                raise RtaadError(
                    f"no channel is called {abridge(unknown)}; choose from {abridge(self.channels)}"
                )
            allowed[columns] = value
        if not allowed.any():
            raise RtaadError("every channel is listed as bad; leave at least one")
        return np.flatnonzero(allowed)

    def _columns_in(self, trial: Trial, number: int) -> Ints:
        columns = np.array(match_channels(self.channels, _labels(trial)), dtype=np.int64)
        missing = [self.channels[index] for index in self.allowed if columns[index] < 0]
        if len(missing) > len(self.allowed) / 2:
            raise RtaadError(
                f"{trial.name or f'trial {number}'} lacks the channels {abridge(missing)}; "
                "train on recordings from one cap"
            )
        return columns


def _labels(trial: Trial) -> Sequence[str]:
    return trial.channels or numbered_labels(trial.eeg.shape[1])


def _choices(trial: Trial, follows_speech: bool) -> int:
    if follows_speech and trial.envelopes is not None:
        return int(trial.envelopes.shape[1])
    return max(2, source_count(trial.stimuli), int(trial.attended_per_sample().max()) + 1)


def _resample(kind: type[Intake], samples: Samples, fs: float, rate_hz: float) -> Resampled:
    intake = kind(fs, rate_hz, samples.shape[1])
    rows = _BATCH_VALUES // samples.shape[1]
    parts = [
        intake.process(np.require(samples[start : start + rows], np.float64, ["C", "W"]))
        for start in range(0, len(samples), rows)
    ]
    return parts[0] if len(parts) == 1 else Resampled(*map(np.concatenate, zip(*parts, strict=True)))
