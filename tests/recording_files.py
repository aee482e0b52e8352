"""Small recordings in each format, written as their own programs write them."""

import struct
from dataclasses import replace

import numpy as np

from rtaad.recordings import xdf_writer
from rtaad.streams.stream import StreamHeader

MARKERS = StreamHeader("Markers", "Markers", 1, 0.0, "string")


def noise(samples, channels, seed=0):
    return np.random.default_rng(seed).normal(0, 10, (samples, channels)).astype(np.float32)


def signal(values, fs, start=100.0, name="EEG", type="EEG", **metadata):
    """A stream for `write_xdf`."""
    return (
        StreamHeader(name, type, values.shape[1], fs, **metadata),
        start + np.arange(len(values)) / fs,
        values,
    )


def markers(*events, header=MARKERS):
    return header, np.array([time for time, _ in events]), np.array([[text] for _, text in events], object)


def write_xdf(path, *streams, by_rtaad=False):
    head = xdf_writer.file_header()
    parts = [head if by_rtaad else head.replace(b"rtaad_recording", b"other_recording")]
    for number, (header, *_) in enumerate(streams, 1):  # the same bytes each time, for seeded damage
        named = replace(header, hostname=header.hostname or "lab", uid=header.uid or f"uid-{number}")
        parts.append(xdf_writer.stream_header(number, named))
    for number, (header, stamps, values) in enumerate(streams, 1):
        parts.append(xdf_writer.clock_offset(number, 100.0))
        for at in range(0, len(stamps), 64):
            parts.append(xdf_writer.samples(number, header, stamps[at : at + 64], values[at : at + 64]))
    parts += [
        xdf_writer.stream_footer(number, 0, 0, len(stream[1])) for number, stream in enumerate(streams, 1)
    ]
    path.write_bytes(b"".join(parts))
    return path


def write_gdf(path, eeg, fs, events=(), overlong=False, unit="uV"):
    """GDF 1.25 as OpenViBE writes it. `events` are (sample, code)."""
    samples, count = eeg.shape

    def each(form, value):
        return struct.pack(form, value) * count

    header = b"GDF 1.25".ljust(184) + struct.pack("<q", 256 * (count + 1)) + bytes(44)
    header += struct.pack("<qIII", samples, 1, fs, count)
    header += b"".join(f"Channel {number + 1}".encode().ljust(16) for number in range(count))
    header += each("80s", b"") + each("8s", unit.encode()) + each("<d", -1) + each("<d", 1)
    header += (
        each("<q", -1) + each("<q", 1) + each("80s", b"") + each("<I", 1) + each("<I", 17) + each("32s", b"")
    )
    table = struct.pack("<II", 1, len(events)) + bytes(4 * overlong)
    table += b"".join(struct.pack("<I", sample + 1) for sample, _ in events)
    table += b"".join(struct.pack("<H", code) for _, code in events)
    path.write_bytes(header + eeg.astype("<f8").tobytes() + table)
    return path


def write_european(path, values, fs, labels):
    """EDF or BDF, by the suffix, with whole µV and records of a second."""
    bdf, count, records = path.suffix == ".bdf", len(labels), len(values) // fs
    most = 2**23 if bdf else 2**15
    fields = [("", 160), ("01.01.20", 8), ("00.00.00", 8), (256 * (count + 1), 8), ("24BIT" * bdf, 44)]
    fields += [(records, 8), (1, 8), (count, 4), *((label, 16) for label in labels)]
    for field in (("", 80), ("uV", 8), *[(-most, 8), (most - 1, 8)] * 2, ("", 80), (fs, 8), ("", 32)):
        fields += [field] * count
    header = "".join(str(value).ljust(width) for value, width in fields).encode()
    blocks = (
        np.round(values[: records * fs]).reshape(records, fs, count).swapaxes(1, 2).astype("<i4", order="C")
    )
    body = blocks.view(np.uint8).reshape(-1, 4)[:, : 2 + bdf].tobytes()
    path.write_bytes((b"\xffBIOSEMI" if bdf else b"0".ljust(8)) + header + body)
    return path


def write_mat(path, variables, version="7"):
    if version == "7.3":
        import hdf5storage

        hdf5storage.savemat(str(path), variables, store_python_metadata=False)
    else:
        from scipy.io import savemat

        savemat(path, variables, do_compression=version == "7")
    return path


def cell(*items):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def leuven_trial(eeg, fs, stimuli, track, **more):
    fields = {"RawData": {"EegData": eeg}, "FileHeader": {"SampleRate": float(fs)}}
    return fields | {"stimuli": cell(*stimuli), "attended_track": float(track)} | more


def write_speech(path, seconds, rhythm_hz, rate_hz=8000):
    """Noise whose envelope is `rhythm(rhythm_hz, ...)`."""
    import soundfile

    count = round(seconds * rate_hz)
    soundfile.write(path, 0.01 * noise(count, 1)[:, 0] * rhythm(rhythm_hz, count, rate_hz), rate_hz)
    return path


def rhythm(hertz, samples, fs):
    return 1.1 + np.sin(2 * np.pi * hertz * np.arange(samples) / fs)


def follows(envelope, hertz, fs):
    return np.corrcoef(envelope, rhythm(hertz, len(envelope), fs))[0, 1] > 0.9
