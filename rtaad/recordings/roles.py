"""Which of a recording's streams is the EEG, and which the speech."""

from dataclasses import replace

import numpy as np

from rtaad import limits
from rtaad.errors import RtaadError
from rtaad.recordings.events import events_of
from rtaad.recordings.grid import envelopes_on_grid
from rtaad.recordings.provenance import read_provenance
from rtaad.recordings.recording import Recording, Stream, check_size, regular_stream
from rtaad.recordings.stamps import timing_of
from rtaad.settings.config import Config
from rtaad.streams import choice
from rtaad.streams.marker_patterns import Matcher, marker_fields
from rtaad.streams.marker_sources import OWN_MARKERS
from rtaad.streams.talker_streams import talker_labels

_MARGIN_S = 5.0  # of speech kept around the EEG, whose delay may shift it


def eeg_stream(recording: Recording, config: Config) -> Stream:
    stream = _chosen(recording, choice.EEG, config.eeg.stream)
    if not len(stream.stamps):
        cause = recording.warnings[0] if recording.warnings else "check that the amplifier was sending"
        raise RtaadError(f"{recording.name} has no samples in its EEG stream {stream.header}; {cause}")
    return stream


def speech_stream(recording: Recording, config: Config, warnings: list[str]) -> Stream | None:
    """The envelopes that a list gives, or else those that the `[speech]` source would have given live."""
    found = [recording.streams[index] for index in choice.candidates(recording.headers, choice.SPEECH, None)]
    if listed := [stream for stream in found if stream.header.source_id == OWN_MARKERS]:
        return listed[0] if len(listed[0].stamps) else None
    live_source = config.speech.chosen_source()
    if live_source != "envelope" and (made := _from_source(recording, config, warnings)):
        return made if len(made.stamps) else None
    wanted = config.speech.stream
    if not found and (wanted is None or live_source != "envelope"):
        sounds = [header for header in recording.headers if header.type.strip().lower() == "audio"]
        if sounds and live_source == "envelope":
            warnings.append(
                f'{sounds[0]} is not used; if it holds the talkers, set source = "audio" under [speech]'
            )
        return None
    fitting = [
        recording.streams[index] for index in choice.candidates(recording.headers, choice.SPEECH, wanted)
    ]
    filled = [stream for stream in fitting if len(stream.stamps)]
    one_each = len(filled) > 1 and all(stream.header.channel_count == 1 for stream in filled)
    streams = filled if one_each else [_chosen(recording, choice.SPEECH, wanted)]
    try:
        for stream in streams:
            choice.check_is_envelopes(stream.header)
    except RtaadError as error:
        if wanted is not None:
            raise
        warnings.append(str(error))
        return None
    stream = _side_by_side(streams, recording, config) if one_each else streams[0]
    if len(stream.stamps) and stream.header.channel_count <= limits.MAX_TALKERS:
        return stream
    warnings.append(f"the speech stream {stream.header} is not used; it needs samples of 1 to 8 talkers")
    return None


def _chosen(recording: Recording, role: choice.Role, wanted: str | None) -> Stream:
    """A stream that never sent a sample is no rival to one that did."""
    found = [recording.streams[i] for i in choice.candidates(recording.headers, role, wanted)]
    filled = [stream for stream in found if len(stream.stamps)]
    if len(filled) == 1:
        return filled[0]
    return recording.streams[choice.choose(recording.headers, role, wanted, recording.name)]


def _from_source(recording: Recording, config: Config, warnings: list[str]) -> Stream | None:
    from rtaad.audio.recorded import Contents, recorded_envelopes

    eeg = eeg_stream(recording, config)
    stamps = timing_of(eeg).stamps
    markers = [(marker.time, marker.values) for marker in events_of(recording, config)]
    contents = Contents(recording.chunks, markers, (float(stamps[0]), float(stamps[-1])))
    try:
        made = recorded_envelopes(config, contents, warnings)
    except RtaadError as error:  # a decoder of sides can do without
        warnings.append(f"there is no speech: {error}")
        return None
    if made is None:
        return None
    # Files are followed on a grid of their own, with pauses between starts that are no fault.
    followed = config.speech.chosen_source() in ("play", "marker")
    speech = Stream(made[0], *made[1], exact=followed)
    restarts = Matcher(
        () if config.speech.start_marker is None or not followed else config.speech.start_marker
    )
    starts = [time for time, values in markers if restarts(marker_fields(values))]
    for pause in eeg.breaks:  # the sound played on for who knows how long
        if len(speech.stamps) and speech.stamps[0] < pause:
            resumed = next((time for time in starts if time >= pause), np.inf)
            speech = speech.part((speech.stamps < pause) | (speech.stamps >= resumed))
    return speech


def _side_by_side(streams: list[Stream], recording: Recording, config: Config) -> Stream:
    """One stream from one for each talker, who is NaN while absent. One who comes back keeps their column."""
    streams = [replace(stream, stamps=timing_of(stream).stamps) for stream in streams]
    talkers: list[list[Stream]] = []
    for stream in sorted(streams, key=lambda stream: stream.stamps[0]):
        name = stream.header.name, stream.header.labels
        same = (own for own in talkers if (own[-1].header.name, own[-1].header.labels) == name)
        if earlier := next((own for own in same if own[-1].stamps[-1] < stream.stamps[0]), None):
            earlier.append(stream)
        else:
            talkers.append([stream])
    names = talker_labels([own[0].header for own in talkers])
    provenance = read_provenance(recording)
    known = [name.casefold() for name in config.speech.talkers or (provenance.talkers if provenance else ())]
    keys = [name.casefold() for name in names]
    order = sorted(range(len(names)), key=lambda at: ([*known, keys[at]].index(keys[at]), keys[at]))
    eeg = eeg_stream(recording, config)
    stamps, fs = timing_of(eeg).stamps, max(stream.header.rate_hz for stream in streams)
    start = max(float(stamps[0]) - _MARGIN_S, min(float(stream.stamps[0]) for stream in streams))
    stop = min(float(stamps[-1]) + _MARGIN_S, max(float(stream.stamps[-1]) for stream in streams))
    count = max(0, round((stop - start) * fs) + 1)
    check_size(f"{recording.name}'s speech", count * len(streams))
    columns = [
        np.fmax.reduce([envelopes_on_grid(part, start, fs, count) for part in talkers[at]]) for at in order
    ]
    return regular_stream("Envelope", np.hstack(columns), fs, [names[at] for at in order], start)
