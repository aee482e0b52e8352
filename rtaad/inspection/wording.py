"""A summary as people read it, in the terminal and in the report."""

from typing import Any

from rtaad.errors import abridge


def facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """(heading, text) rows. An empty heading continues the one above."""
    true_rate = f" (true rate {summary['true_fs']:.6g} Hz)" if summary["true_fs"] else ""
    counts = [f"{label[:40]} x{count}" for label, count in summary["event_counts"].items()]
    gaps = [f"{gap['duration_s']:.3g} s at {gap['time']:.1f} s" for gap in summary["gaps"]]
    bad = [f"{label} ({fault})" for label, fault in summary["bad_channels"].items()]
    return [
        *(("" if index else "streams", _stream(index + 1, stream)) for index, stream in enumerate(summary["streams"])),
        ("EEG", f"{len(summary['channels'])} channels x {summary['samples']} samples at {summary['fs']:g} Hz"
                f"{true_rate}, {summary['duration_s']:.1f} s"),
        ("amplifier", summary["amplifier"] or "no preset"),
        ("decodable", f"{len(summary['eeg_channels'])} channels: {abridge(summary['eeg_channels'], 12)}"),
        ("bad", abridge(bad, 24) or "none"),
        ("gaps", abridge(gaps) or "none"),
        ("events", f"{len(summary['events'])}: {abridge(counts, 16)}" if counts else "none"),
    ]  # fmt: skip


def _stream(number: int, stream: dict[str, Any]) -> str:
    rate = f"{stream['fs']:g} Hz" if stream["fs"] else "irregular"
    role = f", read as the {stream['role'].replace('eeg', 'EEG')}" if stream["role"] else ""
    shape = f"{stream['channels']} x {stream['samples']}"
    return f"#{number} {stream['name']!r}, type {stream['type']!r}, {shape}, {rate}{role}"
