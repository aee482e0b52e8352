"""`[markers]`: what an experiment's markers mean. `rtaad.streams.markers` says how a pattern matches."""

from rtaad import limits
from rtaad.errors import RtaadError
from rtaad.settings.section import Section

Pattern = int | str
Patterns = Pattern | tuple[Pattern, ...]  # any one of them may match


def alternatives(patterns: Patterns) -> tuple[Pattern, ...]:
    return patterns if isinstance(patterns, tuple) else (patterns,)


class MarkerSettings(Section, frozen=True, kw_only=True):
    streams: tuple[str, ...] = ()  # names, source ids or trigger channels to read; all by default
    attend: tuple[Patterns, ...] = ()  # for each talker or side: attention is there from now on
    cue: tuple[Patterns, ...] = ()  # the same, but it holds only between `start` and `stop`
    start: Patterns = ()
    stop: Patterns = ()
    stimulus: tuple[Patterns, ...] = ()  # for each source: it shows or plays something
    target: Patterns = ()  # which of those stimuli are targets

    def __post_init__(self) -> None:
        for key in ("attend", "cue", "stimulus"):
            limits.check_range(
                f"the number of entries in {key}", len(getattr(self, key)), 0, limits.MAX_TALKERS
            )
        for patterns in (*self.attend, *self.cue, self.start, self.stop, *self.stimulus, self.target):
            if not all(str(pattern).strip(" \t,;\"'") for pattern in alternatives(patterns)):
                raise RtaadError("a marker pattern is empty; give a code or some text")
        if self.cue and not alternatives(self.start):
            raise RtaadError("cue needs start; give that too, or use attend for cues that hold at once")
        if bool(self.stimulus) != bool(alternatives(self.target)):
            raise RtaadError("stimulus and target need each other; give both")

    def reads(self, *names: str) -> bool:
        """Whether the markers of a stream that goes by these names count."""
        wanted = {name.strip().casefold() for name in self.streams}
        return not wanted or any(name.strip().casefold() in wanted for name in names)
