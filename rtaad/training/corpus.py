"""Trials on their way through the engine's front end, to become a `TrainingSet`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import call

import numpy as np

from rtaad.arrays import Floats, Ints, Samples
from rtaad.channels import find_columns, numbered_labels
from rtaad.decoders.pipeline import ChannelProfile, Pipeline
from rtaad.decoders.training_set import PADDING_S, TrainingSet
from rtaad.dsp.resample import delay_s
from rtaad.engine.frontend import FrontEnd, pick
from rtaad.engine.intake import EegIntake, Intake, Resampled, dead_after
from rtaad.errors import RtaadError, abridge
from rtaad.settings.training import TrainingSettings
from rtaad.streams.amplifiers import match_channels
from rtaad.training.folds import Folds
from rtaad.training.profile import learn_profile
from rtaad.training.threads import in_threads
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
        self._eeg: dict[float, list[Resampled]] = {}
        self._profiles: dict[Pipeline, list[ChannelProfile]] = {}
        self._folds: dict[bool, Folds] = {}
        self._newest: tuple[ChannelProfile, TrainingSet] | None = None

    def folds(self, pipeline: Pipeline) -> Folds:
        """Only a decoder that follows speech can learn a story by heart."""
        if (by_speech := bool(pipeline.features)) not in self._folds:
            trials = self.trials if by_speech else [trial.replace(envelopes=None) for trial in self.trials]
            self._folds[by_speech] = Folds(trials, labelled=not self.settings.unsupervised)
        return self._folds[by_speech]

    def eeg_at(self, rate_hz: float) -> list[Resampled]:
        if rate_hz not in self._eeg:
            self._eeg[rate_hz] = in_threads(
                lambda own: _columns(_resample(EegIntake, own[0].eeg, own[0].fs, rate_hz), own[1]),
                zip(self.trials, self._columns, strict=True),
            )
        return self._eeg[rate_hz]

    def delay_speech(self, seconds: Floats) -> None:
        """Move each trial's envelopes later by so much."""
        self.trials = [_with_speech_delayed(*pair) for pair in zip(self.trials, seconds, strict=True)]
        self._newest = None

    def profile(self, pipeline: Pipeline) -> ChannelProfile:
        return self.profiles(pipeline)[0]

    def profiles(self, pipeline: Pipeline) -> list[ChannelProfile]:
        """The likeliest first. There are two where only cross-validation can choose the reference."""
        if pipeline not in self._profiles:
            unreferenced = any(trial.unreferenced for trial in self.trials)
            given = (self.eeg_at(pipeline.rate_hz), pipeline, self.channels, self.allowed)
            profile, dropped, guessed = learn_profile(*given, self.settings.reference, unreferenced)
            self.dropped |= dict.fromkeys(dropped)
            others = [learn_profile(*given, "none", unreferenced)[0]] if guessed else []
            self._profiles[pipeline] = [profile, *others]
        return self._profiles[pipeline]

    def training_set(self, pipeline: Pipeline, profile: ChannelProfile) -> TrainingSet:
        """The trials after this front end. The newest is kept, so treat it as read-only."""
        if self._newest is None or self._newest[0] is not profile or self._newest[1].pipeline != pipeline:
            self._newest = None  # so that two are never held
            self._newest = profile, self._assembled(pipeline, profile)
        return self._newest[1]

    def _assembled(self, pipeline: Pipeline, profile: ChannelProfile) -> TrainingSet:
        recordings, padding = self.eeg_at(pipeline.rate_hz), pipeline.samples(PADDING_S)
        total = sum(len(eeg.values) + padding for eeg in recordings)
        talkers = max(_choices(trial, pipeline) for trial in self.trials)
        data = TrainingSet.blank(
            pipeline, tuple(self.channels[index] for index in profile.used), total, talkers
        )
        places, times_s, stimuli, stop = [], [], [data.stimuli], 0
        fills = []
        for number, (trial, eeg) in enumerate(zip(self.trials, recordings, strict=True)):
            place = slice(stop + padding, stop := stop + padding + len(eeg.values))
            late_s = delay_s(trial.fs, pipeline.rate_hz) + max(0, -pipeline.shift) / pipeline.rate_hz
            places.append(place)
            times_s.append(np.arange(len(eeg.values)) / pipeline.rate_hz - late_s)
            data.trial[place] = number
            fills.append(partial(self._fill, data, place, _columns(eeg, profile.used), profile, times_s[-1]))
            if trial.stimuli is not None:
                inside = trial.stimuli[(trial.stimuli[:, 0] >= 0) & (trial.stimuli[:, 0] < trial.duration_s)]
                inside[:, 0] = place.start + (inside[:, 0] + late_s) * pipeline.rate_hz
                stimuli.append(inside)
        usable_shares = in_threads(call, fills)
        for number, (trial, share) in enumerate(zip(self.trials, usable_shares, strict=True), 1):
            if share < 0.5:
                self.unusable[trial.name or f"trial {number}"] = None
        folds = self.folds(pipeline).assign(times_s, [data.attended[place] >= 0 for place in places])
        for place, fold in zip(places, folds, strict=True):
            data.fold[place] = fold
        return replace(data, stimuli=np.concatenate(stimuli), each=in_threads)

    def _fill(
        self, data: TrainingSet, place: slice, eeg: Resampled, profile: ChannelProfile, times_s: Floats
    ) -> float:
        """Run one trial through the front end, into its place, and give the share that is usable."""
        pipeline, number = data.pipeline, int(data.trial[place.start])
        trial = self.trials[number]
        count = data.talkers[place] = _choices(trial, pipeline)
        speech = None
        if pipeline.features and trial.envelopes is not None:
            speech = _resample(Intake, trial.envelopes, trial.fs, pipeline.rate_hz)
        front_end = FrontEnd(pipeline, profile, count, trial.unreferenced)
        data.eeg[place], data.features[place, :count], faults = front_end.process(eeg, speech)
        usable = data.usable[place] = faults == 0
        share = float(usable.mean())
        labels = trial.attended_per_sample()[np.maximum(times_s * trial.fs, 0).astype(int)]
        usable &= times_s - times_s[0] >= _SETTLING_S + abs(pipeline.first_lag_s)
        if speech is not None and not self.settings.unsupervised:
            usable &= speech.absent[np.arange(len(labels)), labels] < dead_after(pipeline.rate_hz)
        data.attended[place] = np.where(usable, labels, -1)
        return share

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
        if tuple(_labels(trial)) == self.channels:
            return np.arange(len(self.channels))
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


def _choices(trial: Trial, pipeline: Pipeline) -> int:
    if pipeline.features and trial.envelopes is not None:
        return int(trial.envelopes.shape[1])
    return max(2, source_count(trial.stimuli), int(trial.attended_per_sample().max()) + 1)


def _columns(eeg: Resampled, columns: Ints) -> Resampled:
    return eeg if np.array_equal(columns, np.arange(eeg.values.shape[1])) else pick(eeg, columns)


def _with_speech_delayed(trial: Trial, seconds: float) -> Trial:
    if trial.envelopes is None or not seconds:
        return trial
    rows = np.arange(len(trial.eeg)) - round(seconds * trial.fs)
    return trial.replace(envelopes=trial.envelopes.take(rows, axis=0, mode="clip"))


def _resample(kind: type[Intake], samples: Samples, fs: float, rate_hz: float) -> Resampled:
    intake = kind(fs, rate_hz, samples.shape[1])
    rows = _BATCH_VALUES // samples.shape[1]
    parts = [
        intake.process(np.require(samples[start : start + rows], np.float64, ["C", "W"]))
        for start in range(0, len(samples), rows)
    ]
    return parts[0] if len(parts) == 1 else Resampled(*map(np.concatenate, zip(*parts, strict=True)))
