"""Which of a recording's streams is the EEG, and which the speech."""

from rtaad import limits
from rtaad.errors import RtaadError
from rtaad.recordings.recording import Recording, Stream
from rtaad.settings.config import Config
from rtaad.streams import choice


def eeg_stream(recording: Recording, config: Config) -> Stream:
    stream = _chosen(recording, choice.EEG, config.eeg.stream)
    if not len(stream.stamps):
        cause = recording.warnings[0] if recording.warnings else "check that the amplifier was sending"
        raise RtaadError(f"{recording.name} has no samples in its EEG stream {stream.header}; {cause}")
    return stream


def speech_stream(recording: Recording, config: Config, warnings: list[str]) -> Stream | None:
    wanted = config.speech.stream
    if wanted is None and not choice.candidates(recording.headers, choice.SPEECH, None):
        return None
    stream = _chosen(recording, choice.SPEECH, wanted)
    try:
        choice.check_is_envelopes(stream.header)
    except RtaadError as error:
        if wanted is not None:
            raise
        warnings.append(str(error))
        return None
    if len(stream.stamps) and limits.MIN_TALKERS <= stream.header.channel_count <= limits.MAX_TALKERS:
        return stream
    warnings.append(f"the speech stream {stream.header} is not used; it needs samples of 2 to 8 talkers")
    return None


def _chosen(recording: Recording, role: choice.Role, wanted: str | None) -> Stream:
    """A stream that never sent a sample is no rival to one that did."""
    found = [recording.streams[i] for i in choice.candidates(recording.headers, role, wanted)]
    filled = [stream for stream in found if len(stream.stamps)]
    if len(filled) == 1:
        return filled[0]
    return recording.streams[choice.choose(recording.headers, role, wanted, recording.name)]
