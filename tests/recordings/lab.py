"""Files as labs have them, and ways to ask what was read."""

import numpy as np
from scipy.io import savemat

from rtaad.settings.config import Config
from rtaad.settings.markers import MarkerSettings
from tests import recording_files as write

FS = 100
CAP = ["C3", "Cz", "C4"]
EEG = np.round(write.noise(60 * FS, 3))


def marker_config(**settings):
    return Config(markers=MarkerSettings(**settings))


def stretches(trial):
    """(from second, to second, talker) of each labelled stretch."""
    attended = trial.attended_per_sample()
    edges = np.flatnonzero(np.diff(attended, prepend=-2, append=-2))
    pairs = zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True)
    return [(a / trial.fs, b / trial.fs, int(attended[a])) for a, b in pairs if attended[a] >= 0]


def missing(trial):
    """(from second, to second) of each stretch without any EEG."""
    blank = np.isnan(trial.eeg).all(axis=1)
    return (np.flatnonzero(np.diff(blank, prepend=False, append=False)).reshape(-1, 2) / trial.fs).tolist()


def write_list(folder, *rows):
    (folder / "list.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    return folder / "list.csv"


def write_brainvision(path, values=EEG, labels=CAP, marks=(), units=None):
    """`marks` are (kind, text, stored second), and perhaps seconds since noon for a date."""
    values.astype("<f4").tofile(path.with_suffix(".eeg"))
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]"]
    for number, (kind, text, second, *date) in enumerate(marks, 1):
        dated = "".join(f",2024030412{int(s // 60):02d}{round(s % 60 * 1e6):08d}" for s in date)
        lines.append(f"Mk{number}={kind},{text},{round(second * FS) + 1},1,0{dated}")
    path.with_suffix(".vmrk").write_text("\n".join(lines) + "\n", newline="\r\n")
    lines = ["Brain Vision Data Exchange Header File Version 1.0", "[Common Infos]"]
    lines += [f"DataFile={path.stem}.eeg", f"MarkerFile={path.stem}.vmrk", "DataFormat=BINARY"]
    lines += [
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(labels)}",
        f"SamplingInterval={1e6 / FS}",
    ]
    lines += ["[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "[Channel Infos]"]
    lines += [f"Ch{n}={label},,1,{(units or {}).get(label, 'µV')}" for n, label in enumerate(labels, 1)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\r\n")
    return path


def write_eeglab(path, events, values=EEG):
    """`events` are (type, latency, duration), in samples and from 1."""
    table = np.array(events, [("type", object), ("latency", object), ("duration", object)])
    places = np.array([(label,) for label in CAP], [("labels", object)])
    sizes = {"nbchan": len(CAP), "pnts": len(values), "trials": 1, "srate": FS, "xmin": 0}
    savemat(path, {"EEG": {"data": values.T, "chanlocs": places, "event": table, **sizes}}, appendmat=False)
    return path


def write_discontinuous_edf(path, record_starts, annotations=()):
    """EDF+D with records of a second. `annotations` are (second, text), and go in the first record."""
    width = 3 if path.suffix == ".bdf" else 2
    notes = [f"+{start}\x14\x14\0" for start in record_starts]
    notes[0] += "".join(f"+{second}\x14{text}\x14\0" for second, text in annotations)
    values = np.column_stack([EEG[: len(notes) * FS], np.zeros(len(notes) * FS)])
    kind = path.suffix[1:].upper()
    content = bytearray(write.write_european(path, values, FS, [*CAP, f"{kind} Annotations"]).read_bytes())
    content[192:197] = f"{kind}+D".encode()
    for record, note in enumerate(notes):
        at = 5 * 256 + (4 * record + 3) * FS * width
        content[at : at + len(note)] = note.encode()
    path.write_bytes(content)
    return path


def mne_raw(values=EEG, annotations=()):
    """`annotations` are (onset, duration, text)."""
    import mne

    raw = mne.io.RawArray(1e-6 * values.T.astype(float), mne.create_info(CAP, FS, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(*zip(*annotations, strict=True))) if annotations else raw
