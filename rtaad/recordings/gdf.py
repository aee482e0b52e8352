"""Reading GDF. MNE reads the samples; it misreads OpenViBE's event table and fails on a cut file."""

import io
import struct
from pathlib import Path

import numpy as np

from rtaad.errors import RtaadError
from rtaad.recordings.mne_raw import Facts, from_raw
from rtaad.recordings.pauses import Mark
from rtaad.recordings.recording import Recording

_BLOCK = 256  # bytes in the fixed header, and in each channel's
_RECORD_COUNT_AT = 236
_NEW_SEGMENT = 0x7FFE  # the event that follows a break
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}


def read_gdf(path: Path) -> list[Recording]:
    import mne

    content = path.read_bytes()
    if not content.startswith(b"GDF"):
        raise RtaadError(f"{path} does not start as a GDF file does; check that it is one, and whole")
    version = float(content[4:8])
    start, record_bytes = _geometry(content, version)
    (claimed,) = struct.unpack_from("<q", content, _RECORD_COUNT_AT)
    present = (len(content) - start) // record_bytes
    whole = 0 < claimed <= present  # a crash leaves 0 or -1
    records = claimed if whole else present
    if records <= 0:
        raise ValueError("it ends before its first sample")
    end = start + records * record_bytes
    parts = (
        content[:_RECORD_COUNT_AT],
        struct.pack("<q", records),
        memoryview(content)[_RECORD_COUNT_AT + 8 : end],
    )
    raw = mne.io.read_raw_gdf(io.BytesIO(b"".join([*parts, bytes(8)])), preload=True, verbose="error")
    if whole:
        codes, notes = _events(content[end:], version, raw.info["sfreq"])
    else:
        codes, notes = [], ["the file is cut short (truncated); its events, which come last, are lost"]
    pauses = {round(time * raw.info["sfreq"]): np.nan for time, code in codes if code == _NEW_SEGMENT}
    marks = [Mark(time, 0.0, str(code)) for time, code in codes]
    return [from_raw(raw, path.name, Facts(notes, pauses=pauses, marks=marks))]


def _geometry(content: bytes, version: float) -> tuple[int, int]:
    """Where the samples start, and the bytes in one record."""
    if version < 1.9:
        (start,), (channels,) = struct.unpack_from("<q", content, 184), struct.unpack_from("<I", content, 252)
    else:
        (blocks,), (channels,) = (
            struct.unpack_from("<H", content, 184),
            struct.unpack_from("<H", content, 252),
        )
        start = blocks * _BLOCK
    if not 0 < _BLOCK * channels < start <= len(content):
        raise ValueError("its header is incomplete")
    samples, types = (
        np.frombuffer(content, "<u4", 2 * channels, _BLOCK + 216 * channels).reshape(2, -1).tolist()
    )
    if not all(samples) or not set(types) <= _TYPE_BYTES.keys():
        raise ValueError("a channel has no samples, or an unknown type")
    return start, sum(count * _TYPE_BYTES[kind] for count, kind in zip(samples, types, strict=True))


def _events(table: bytes, version: float, fs: float) -> tuple[list[tuple[float, int]], list[str]]:
    """(seconds, code) pairs, and warnings."""
    if not table:
        return [], [
            "the file has no event table, so it may be cut short (truncated)"
        ] if version < 1.9 else []
    lost = ["the event table is cut short (truncated) or damaged, so the events are lost"]
    if len(table) < 8 or table[0] not in (1, 3, 5, 7):
        return [], lost
    three_bytes = int.from_bytes(table[1:4], "little")
    if version < 1.94:
        rate_hz, (count,) = float(three_bytes), struct.unpack_from("<I", table, 4)
    else:
        count, (rate_hz,) = three_bytes, struct.unpack_from("<f", table, 4)
    # OpenViBE 3.0 to 3.3 writes one position too many, ahead of the true ones.
    overlong = table[0] == 1 and count > 0 and len(table) == 12 + 6 * count
    first = 12 if overlong else 8
    kept = min(count, (len(table) - first - 4 * count) // 2)
    if kept < 0:
        return [], lost
    if kept < count and table[8:12] == bytes(4):
        return [], lost  # positions count from 1, so this table may be an overlong one, cut
    positions = np.frombuffer(table, "<u4", kept, first).astype(np.int64)
    codes = np.frombuffer(table, "<u2", kept, first + 4 * count)
    times = np.maximum(positions - 1, 0) / (rate_hz if 0 < rate_hz < np.inf else fs)
    notes = (
        [f"the event table is cut short (truncated); {count - kept} events are lost"] if kept < count else []
    )
    if overlong:
        notes.append(
            "the event table has OpenViBE's extra entry, which was skipped; MNE alone mistimes these events"
        )
    return list(zip(times.tolist(), codes.tolist(), strict=True)), notes
