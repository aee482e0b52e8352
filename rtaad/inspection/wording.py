"""A summary as people read it, in the terminal and in the report."""

import json
from collections.abc import Iterable
from typing import Any

import msgspec

from rtaad.errors import abridge
from rtaad.settings.config import Config

Row = tuple[str, str]
_MAX_COMMANDS = 20


def facts(summary: dict[str, Any]) -> list[Row]:
    """(heading, text) rows. An empty heading continues the one above."""
    if summary["kind"] == "model":
        return [
            (heading if heading.isupper() else heading.lower(), text) for heading, text in summary["rows"]
        ]
    true_rate = f" (true rate {summary['true_fs']:.6g} Hz)" if summary["true_fs"] else ""
    shape = f"{len(summary['channels'])} channels x {summary['samples']} samples at {summary['fs']:g} Hz"
    counts = [f"{label[:40]} x{count}" for label, count in summary["event_counts"].items()]
    return [
        *_rows("streams", (_stream(number, stream) for number, stream in enumerate(summary["streams"], 1))),
        ("EEG", f"{shape}{true_rate}, {summary['duration_s']:.1f} s"),
        ("amplifier", summary["amplifier"] or "no preset"),
        ("decodable", _channels(summary["eeg_channels"])),
        ("not EEG", _explained(summary["other_channels"])),
        ("bad", _explained(summary["bad_channels"])),
        ("gaps", abridge(map(_gap, summary["gaps"])) or "none"),
        ("events", f"{len(summary['events'])}: {abridge(counts, 16)}" if counts else "none"),
        *(_provenance(summary["provenance"]) if summary["provenance"] else []),
    ]


def _provenance(provenance: dict[str, Any]) -> list[Row]:
    commands = [_command(command) for command in provenance["commands"]]
    if len(commands) > _MAX_COMMANDS:
        commands[_MAX_COMMANDS:] = [f"and {len(commands) - _MAX_COMMANDS} more, which --json shows"]
    files = [*(file for model in provenance["models"] for file in model["files"]), *provenance["files"]]
    part = f", part {provenance['part']}" if provenance["part"] > 1 else ""
    return [
        ("made by", f"rtaad {provenance['rtaad_version']}{part}"),
        *_rows("settings", _changed(provenance["settings"]) or ["the defaults"]),
        *_rows(
            "models",
            (
                f"from {max(0, model['time']):.1f} s: {line}"
                for model in provenance["models"]
                for line in model["description"].splitlines()
            ),
        ),
        *_rows(
            "files",
            (f"{file['kind']} {file['path']}, SHA-256 {file['sha256'][:12] or '?'}" for file in files),
        ),
        *_rows("commands", commands),
    ]


def _changed(settings: dict[str, Any]) -> list[str]:
    """One line for each section that differs from the defaults."""
    defaults, lines = json.loads(msgspec.json.encode(Config())), []
    for name, section in settings.items():
        if isinstance(section, dict):
            usual = defaults.get(name) if isinstance(defaults.get(name), dict) else {}
            changed = {key: value for key, value in section.items() if value != usual.get(key)}
            lines += [f"[{name}] {_assignments(changed)}"] if changed else []
    return lines


def _command(command: dict[str, Any]) -> str:
    refusal = f", refused: {command['error']}" if command["error"] else ""
    return (
        f"{command['time']:.1f} s: {command['command']} {_assignments(command['arguments'])}".rstrip()
        + refusal
    )


def _assignments(values: dict[str, Any]) -> str:
    return ", ".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)[:120]}" for key, value in values.items()
    )


def _rows(heading: str, texts: Iterable[str]) -> list[Row]:
    return [("" if index else heading, text) for index, text in enumerate(texts)]


def _channels(labels: list[str]) -> str:
    return f"{len(labels)} channels: {abridge(labels, 12)}"


def _explained(reasons: dict[str, str]) -> str:
    return abridge((f"{label} ({reason})" for label, reason in reasons.items()), 24) or "none"


def _gap(gap: dict[str, Any]) -> str:
    length = "unknown length" if gap["duration_s"] is None else f"{gap['duration_s']:.3g} s"
    return f"{length} at {gap['time']:.1f} s"


def _stream(number: int, stream: dict[str, Any]) -> str:
    rate = f"{stream['fs']:g} Hz" if stream["fs"] else "irregular"
    role = f", read as the {stream['role'].replace('eeg', 'EEG')}" if stream["role"] else ""
    shape = f"{stream['channels']} x {stream['samples']}"
    return f"#{number} {stream['name']!r}, type {stream['type']!r}, {shape}, {rate}{role}"
