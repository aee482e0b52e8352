"""Whose markers count, and whether the config fits them."""

import re
from collections import Counter, deque
from collections.abc import Iterable, Sequence

from rtaad.errors import abridge
from rtaad.settings.config import Config
from rtaad.settings.markers import alternatives
from rtaad.streams import choice
from rtaad.streams.marker_finder import Marker, MarkerFinder, configured_patterns
from rtaad.streams.marker_patterns import Matcher, marker_fields, spellings
from rtaad.streams.stream import Chunk, StreamHeader

OWN_MARKERS = "rtaad-own-markers"  # the source id of those that this process makes; they always count
_TWINS_WITHIN_S = 0.05
_MAX_REMEMBERED = 64  # different markers, to show beside one that never came
_ONE_A_TALKER = ("attend", "cue")


def reads_markers(header: StreamHeader, config: Config) -> bool:
    """Tell whether a stream's samples are markers of ours.

    Parameters
    ----------
    header : StreamHeader
        What discovery tells is enough.
    config : Config

    Returns
    -------
    bool
    """
    if not header.channel_count or not choice.is_markers(header) or choice.is_own_output(header):
        return False
    if header.source_id == OWN_MARKERS or is_in_booth(header, config.booth.name):
        return True
    if config.markers.streams:
        return config.markers.reads(header.name, header.source_id)
    return choice.looks_like_markers(header)


def find_markers(
    streams: Sequence[tuple[StreamHeader, Chunk]], config: Config
) -> tuple[list[Marker], list[str]]:
    """Find a recording's markers, as the live service would.

    Parameters
    ----------
    streams : sequence of (StreamHeader, Chunk)
        Every stream, whole.
    config : Config

    Returns
    -------
    markers : list of Marker
        In order of time.
    warnings : list of str
    """
    headers = [header for header, _ in streams]
    eeg = choice.candidates(headers, choice.EEG, config.eeg.stream)
    foreign = _other_booths(headers, config)
    markers, warnings = [], []
    for index, (header, chunk) in enumerate(streams):
        listed = bool(config.markers.streams) and not choice.is_markers(header)
        ours = reads_markers(header, config) and index not in foreign
        if index in eeg or listed or ours or choice.could_play(header, choice.SPEECH):
            finder = MarkerFinder(header, config, is_eeg=index in eeg)
            markers += finder.process(chunk, final=True)
            warnings += finder.warnings
    return list(filter(Twins().is_first, sorted(markers, key=lambda marker: marker.time))), warnings


def is_in_booth(header: StreamHeader, booth: str) -> bool:
    """Whether the stream's name or source id carries the booth's name as a word."""
    word = rf"(?<![^\W_]){re.escape(booth)}(?![^\W_])"
    return bool(booth and re.search(word, f"{header.name} {header.source_id}", re.IGNORECASE))


def _other_booths(headers: Sequence[StreamHeader], config: Config) -> set[int]:
    """A file that names no stream for our booth was made elsewhere, and is read whole."""
    booth = config.booth.name
    markers = {
        index: header
        for index, header in enumerate(headers)
        if choice.is_markers(header) and not choice.is_own_output(header) and header.source_id != OWN_MARKERS
    }
    if config.markers.streams:
        return set()
    if not booth:  # then `rtaad-cues` is ours, and `rtaad-cues@B` beside it is not
        names = {header.name for header in headers}
        return {index for index, header in markers.items() if header.name.rpartition("@")[0] in names - {""}}
    others = {index for index, header in markers.items() if not is_in_booth(header, booth)}
    return others if len(others) < len(markers) else set()


class Twins:
    """Spots a code that comes twice, as when an app sends it on a channel and on a marker stream."""

    def __init__(self) -> None:
        self._recent = deque[tuple[str, Marker]](maxlen=32)

    def is_first(self, marker: Marker) -> bool:
        """Whether no other stream has just given this marker's code."""
        fields = marker_fields(marker.values)
        if len(fields) != 1 or not (code := spellings(fields[0])[-1]).isdigit():
            return True
        for earlier_code, earlier in self._recent:
            near = abs(earlier.time - marker.time) < _TWINS_WITHIN_S
            if near and earlier_code == code and earlier.stream != marker.stream:
                return False
        self._recent.append((code, marker))
        return True


class MarkerCheck:
    """Notices markers that the config describes and that never come.

    Parameters
    ----------
    config : Config
    markers : iterable of Marker
        Those seen so far.
    """

    def __init__(self, config: Config, markers: Iterable[Marker] = ()) -> None:
        self._streams = config.markers.streams
        self._entries = [(key, entry, Matcher(entry)) for key, entry in configured_patterns(config)]
        self._matched: set[int] = set()
        self._strangers = Counter[str]()  # markers that matched nothing
        for marker in markers:
            self.see(marker)

    @property
    def has_matched(self) -> bool:
        """Whether any marker has fitted the config, or there is nothing to fit."""
        return bool(self._matched) or not self._entries

    def see(self, marker: Marker) -> None:
        """Take note of one marker."""
        if not self._entries:
            return
        fields = marker_fields(marker.values)
        fitting = {index for index, (_, _, matches) in enumerate(self._entries) if matches(fields)}
        self._matched |= fitting
        text = ",".join(map(str, marker.values[:8]))[:40]
        strange = not fitting and marker.source_id != OWN_MARKERS
        if strange and (text in self._strangers or len(self._strangers) < _MAX_REMEMBERED):
            self._strangers[text] += 1

    def warnings(self) -> list[str]:
        """One line on the entries that no marker has matched, or none.

        A recording may cue only one talker, so the others' entries count only if some marker is unexplained.
        """
        used = {self._entries[index][0] for index in self._matched}
        missing = [
            f"{key} {' or '.join(map(repr, alternatives(entry)))}"
            for index, (key, entry, _) in enumerate(self._entries)
            if index not in self._matched and (self._strangers or key not in used or key not in _ONE_A_TALKER)
        ]
        if not missing:
            return []
        where = f" on {abridge(map(repr, self._streams))}" if self._streams else ""
        others = abridge((repr(text) for text, _ in self._strangers.most_common()), 8)
        came = f"those that came are {others}" if others else f"no {'other ' * bool(used)}marker came"
        return [
            f"no marker{where} matches the config's {abridge(missing)}; {came}; check them with `rtaad inspect`"
        ]
