"""What a channel carries, by its type, unit and label."""

import re
from collections.abc import Sequence

from rtaad.channels import label_key
from rtaad.scalp import scalp_position
from rtaad.settings.eeg import microvolts_per
from rtaad.streams.stream import StreamHeader

TRIGGER = "trigger"
_EEG_TYPES = ("eeg", "exg", "ref", "")
_TRIGGER_TYPE = re.compile(r"(ste)?trig(ger)?s?( ?(box|in))?|trg|stim(ulus|ulation)?s?|markers?|events?")
# These patterns match a label's letters and digits, in lower case.
_TRIGGER_LABEL = re.compile(
    r"(ste|device|hardware|digital|ttl|usb|ext)?"
    r"(trig(ger)?s?|trg|status|sti|stim|markers?|events?|ttl)"
    r"(stream|in|input|channel|chan|line|port|box|codes?|hardware|value|valueint)?\d*"
    r"|din\d+|digital(in|input)?\d*|digi"
)
_OTHER_LABELS = {
    "sound": r"stimtra[ck]k?.*|.*(audio|sound|speech|microphone|envelope).*|mic(in|l|r|left|right)?\d*"
    r"|env\d*|erg\d|cedrus.*|linein\d*",
    "light": r"(photo|light|lux|diode|opto).*",
    "eye": r".*eog.*|[hv]eo[lrud]?\d*|[lis]o[12]|(left|right|l|r)?(eye|gaze|pupil).*",
    "body": r".*(e[ck]g|emg|ppg|gsr|spo2|sao2|pleth?).*|(resp|breath|heart|pulse|airflow|thorax|abdom|eda).*"
    r"|temp(erature)?\d*|hr|bvp",
    "motion": r"(gyro|acc|qua[tr]|magn|imu|mot).*|mag[xyz]|[xyz](dir|acc|accel|axis)?|(a|g)[xyz]",
    "auxiliary": r"(right|left)?aux.*|(analog|misc|sensor).*|(ana|aib|adc)\d+",
    "status": r"(batt|counter|packet|timestamp|validation|interpolat|rssi|linkquality|impedance|reserved).*"
    r"|sample(count|index|num|no).*|.*counter|time|ramp|saw|(raw)?cq.*|eq.*|marker(index|type)"
    r"|ste(sync|triggerout)|trig(ger)?out|sync(pulse)?\d*",
}
# Beside a cap these sockets carry whatever was plugged in. On their own they are the EEG.
_SOCKET = re.compile(r"(bip|bipolar|exg|ext|ex)\d*")
_OTHER_UNITS = re.compile(
    r"m?g|milligs?|m/s.*|deg.*|dps|rad.*|°.*|%|percent|[uμ]s|(micro)?siemens|[km]?(ohms?|ω)|s|ms|sec(onds?)?"
    r"|hz|bpm|c|celsius|mmhg|pa|db|lux|n|mm|px|pixels?|[uμ]t|boolean|bits?|code|integer"
)


def channel_kinds(header: StreamHeader, labels: Sequence[str]) -> list[str]:
    """Tell the EEG from the other channels of an amplifier's stream.

    Parameters
    ----------
    header : StreamHeader
    labels : sequence of str
        One a channel.

    Returns
    -------
    list of str
        For each channel, "" if it is EEG, or else what it is: `trigger`, `sound`, `eye`, `motion` and so on.
    """
    types, units = (
        [(texts[column] if column < len(texts) else "").strip().casefold() for column in range(len(labels))]
        for texts in (header.channel_types, header.units)
    )
    # A type or unit tells only where it sets some channels apart: some apps give all of them a wrong one.
    typed, in_volts = "eeg" in types, any(map(microvolts_per, units))
    kinds = [
        TRIGGER
        if _TRIGGER_TYPE.fullmatch(kind) and not _other_kind(label) and (typed or len(set(types)) > 1)
        else label_kind(label)
        or (kind if typed and kind not in _EEG_TYPES else "")
        or (f"in {unit}" if in_volts and _OTHER_UNITS.fullmatch(unit) else "")
        for label, kind, unit in zip(labels, types, units, strict=True)
    ]
    if any(_letters(label).startswith("trig") for label in labels):  # as from TMSi, whose STATUS is its own
        kinds = [
            "status" if _letters(label) == "status" else kind
            for label, kind in zip(labels, kinds, strict=True)
        ]
    sockets = [
        not kind and bool(_SOCKET.fullmatch(_letters(label)))
        for label, kind in zip(labels, kinds, strict=True)
    ]
    placed = sum(
        not kind and scalp_position(label) is not None for label, kind in zip(labels, kinds, strict=True)
    )
    beside_cap = placed >= min(sum(sockets), 8)
    return [
        "auxiliary" if socket and beside_cap else kind for socket, kind in zip(sockets, kinds, strict=True)
    ]


def label_kind(label: str) -> str:
    """What a channel of this name carries, or "" if it may be EEG."""
    return TRIGGER if _TRIGGER_LABEL.fullmatch(_letters(label)) else _other_kind(label)


def _other_kind(label: str) -> str:
    letters = _letters(label)
    return next((kind for kind, pattern in _OTHER_LABELS.items() if re.fullmatch(pattern, letters)), "")


def _letters(label: str) -> str:
    """Without the number in brackets that sets a repeated label apart."""
    return re.sub(r"\(\d+\)$|[\W_]", "", label_key(label[:64]))
