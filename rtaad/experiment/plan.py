"""From a protocol's rows and the config to the trials, each complete."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from rtaad.channels import SIDES
from rtaad.errors import RtaadError
from rtaad.experiment.playlist import Playlist
from rtaad.experiment.trials import Break, PlannedTrial, Question, Talker
from rtaad.settings.config import Config
from rtaad.settings.protocol import PerTalker, TrialSettings
from rtaad.settings.speech import SpeechSettings

_BREAK_S = 60.0


def may_play(speech: SpeechSettings) -> bool:
    """Whether the config leaves the speech to rtaad."""
    if speech.source != "auto":
        return speech.source == "play"
    return speech.chosen_source() == "play" or (
        speech.chosen_source() == "envelope" and speech.stream is None
    )


def plays_sound(rows: Sequence[TrialSettings], config: Config) -> bool:
    """Whether rtaad itself is the source of the speech."""
    sounding = next((row for row in rows if row.files or row.tones), None)
    if sounding and not may_play(config.speech):
        raise RtaadError(
            f"{sounding.place} has sound to play, but the speech source is {config.speech.chosen_source()!r}; "
            'remove it, or set source = "play" under [speech]'
        )
    return may_play(config.speech) and bool(sounding or config.speech.files)


def count_talkers(rows: Sequence[TrialSettings], config: Config) -> int:
    """The most talkers that any trial has; 0 where only the speech's stream can tell."""
    return max(_count(row, config.speech) for row in rows if row.kind != "break")


def plan_trials(rows: Sequence[TrialSettings], config: Config, names: Sequence[str]) -> list[PlannedTrial]:
    """Complete the rows, which are in the order to run. `names` has one for each talker of the speech."""
    playlist = Playlist(config.speech.loop) if plays_sound(rows, config) else None
    trials: list[PlannedTrial] = []
    rest = None
    for row in rows:
        if row.kind == "break":
            rest = Break((row.seconds or _BREAK_S) + (rest.seconds if rest else 0), row.instruction)
            continue
        try:
            if row.kind == "calibration" and trials and trials[-1].kind != row.kind:
                raise RtaadError("a calibration trial follows a test trial; put the calibration first")
            trials.append(replace(_trial(row, len(trials) + 1, config, names, playlist), rest=rest))
        except RtaadError as error:
            raise RtaadError(f"{row.place}: {error}" if row.place else str(error)) from None
        rest = None
    if playlist:
        playlist.warn_of_repeats()
    return trials


def _count(row: TrialSettings, speech: SpeechSettings) -> int:
    placed = len([azimuth for azimuth in row.azimuths_deg if azimuth is not None])
    return len(row.files) or speech.count or len(row.talkers) or placed or len(SIDES) * row.tones


def _trial(
    row: TrialSettings, number: int, config: Config, names: Sequence[str], playlist: Playlist | None
) -> PlannedTrial:
    talkers = _talkers(row, config.speech, names, playlist is not None)
    heard = {at: each for at, each in enumerate(talkers) if each.present}
    if not heard:
        raise RtaadError("there is nothing to play; give each talker's sound under files")
    closed_loop = config.audio.closed_loop if row.closed_loop is None else row.closed_loop
    closed_loop &= row.kind != "calibration"
    cue_s = config.calibration.cue_s * bool(row.attend) if row.cue_s is None else row.cue_s
    trial = PlannedTrial(
        number=number,
        place=row.place,
        kind=row.kind,
        condition=row.condition or (row.kind if row.kind != "test" else "closed" if closed_loop else "open"),
        talkers=(*talkers, *(Talker(name, azimuth_deg=0.0, present=False) for name in names[len(talkers) :])),
        cues=tuple(zip((0.0, *row.switches_s), (_find(word, heard) for word in row.attend), strict=False)),
        seconds=row.seconds or config.calibration.trial_s,
        cue_s=cue_s,
        layout=(row.layout or config.audio.layout) if playlist else "",
        closed_loop=closed_loop,
        tones=row.tones,
        model=row.model,
        instruction=row.instruction,
        question=Question(row.question, row.choices, row.correct) if row.question else None,
    )
    if playlist:
        starts_s = _each("starts_s", row.starts_s, len(talkers))
        trial = playlist.add(trial, starts_s, whole=bool(row.files) and row.seconds is None)
    elif row.layout or row.levels_db or row.starts_s:
        raise RtaadError(
            "layout, levels_db and starts_s are for sound that rtaad plays; add files, or remove them"
        )
    if row.switches_s and row.switches_s[-1] >= trial.seconds:
        raise RtaadError(
            f"a switch at {row.switches_s[-1]:g} s is past the trial's {trial.seconds:g} s; move it"
        )
    return trial


def _talkers(row: TrialSettings, speech: SpeechSettings, names: Sequence[str], played: bool) -> list[Talker]:
    files = (row.files or speech.files) if played else ()
    count = (_count(row, speech) if played else 0) or len(names)
    files = files or ("",) * count
    usual = speech if speech.count == count else SpeechSettings(files=files if played else ())
    if played and not usual.directions_deg:  # as where the config only names the talkers
        usual = SpeechSettings(files=files)
    azimuths = _each("azimuths_deg", row.azimuths_deg or usual.directions_deg, count)
    present = [bool(file) or not played or (row.tones and not any(files)) for file in files]
    if row.azimuths_deg and any(
        here and angle is None for here, angle in zip(present, azimuths, strict=True)
    ):
        raise RtaadError("a talker's azimuth is blank; give one for each, or none")
    elevations = _each("elevations_deg", row.elevations_deg or usual.elevations_deg, count)
    levels = _each("levels_db", row.levels_db, count)
    if len(row.talkers) not in (0, count):
        raise RtaadError(f"talkers has {len(row.talkers)} names for {count} talkers; give one for each")
    return [
        Talker(
            name=(row.talkers and row.talkers[at]) or names[at],
            file=files[at],
            azimuth_deg=(azimuths[at] or 0.0) if played else azimuths[at],
            elevation_deg=elevations[at] or 0.0,
            level_db=levels[at] or 0.0,
            present=present[at],
        )
        for at in range(count)
    ]


def _each(key: str, values: PerTalker, count: int) -> PerTalker:
    """One value a talker. A spreadsheet has blank cells for the talkers that a trial lacks."""
    if values and (len(values) < count or any(value is not None for value in values[count:])):
        raise RtaadError(f"{key} has {len(values)} values for {count} talkers; give one for each")
    return values[:count] or (None,) * count


def _find(word: str, talkers: dict[int, Talker]) -> int:
    """The talker whom a cue names by number, name, file or side."""
    key = word.casefold().replace("\\", "/").rpartition("/")[2]
    if (number := re.fullmatch(r"(\d{1,3})([.,]0*)?", key)) and int(number[1]) in talkers:
        return int(number[1])
    side = {"l": "left", "r": "right"}.get(key, key)
    by_side = [at for at, talker in talkers.items() if talker.side == side]
    by_name = [
        at
        for at, talker in talkers.items()
        if key
        in (name.casefold() for name in (talker.name, PurePath(talker.file).name, PurePath(talker.file).stem))
    ]
    if len(found := by_side or by_name) == 1:
        return found[0]
    known = ", ".join(f"{at} ({talker})" for at, talker in talkers.items())
    raise RtaadError(f"attend is {word!r}, which fits {len(found)} talkers; name one of {known}")
