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
    r"(ste|device|hardware|digital|ttl|usb|ext|event)?"
    r"(trig(ger)?s?|trg|status|sti|stim|markers?|mkr|mrk|events?|ttl)"
    r"(stream|in|input|channel|chan|line|port|box|codes?|hardware|value|valueint|events?|[ab])?\d*"
    r"|din\d+|(digital|dig)(in|input)\d*|digital\d*|digi|dio|lpt\d?|parallel(port)?|uppt\d+"
)
_SIDE = r"(l|r|left|right)?"
_OTHER_LABELS = {
    "sound": r"stimtra[ck]k?.*|.*(audio|sound|speech|microphone|envelope|speaker|[hd]phone|earphone).*"
    rf"|{_SIDE}(mic|micin|mike|aud|snd|wav|voice|tone|click|stimulus){_SIDE}\d*|stim(l|r|left|right)"
    r"|env\d*|erg\d|cedrus.*|linein\d*",
    "light": r"(photo|photic|light|lux|diode|opto).*",
    "eye": rf".*eog.*|[hv]eo[lrud]?\d*|[lis]o[12]|[lr]oc|{_SIDE}(eye|gaze|pupil).*",
    "body": r".*(e[ck]g|emg|ppg|gsr|spo2|sao2|pleth?).*"
    r"|(resp|breath|heart|pulse|airflow|thorax|abdo|eda|chin|chest|snor|skin|body).*"
    rf"|temp(erature)?\d*|hr|bvp|ibi|osat|sc[lr]|rsp|thor|flow|belt|{_SIDE}leg{_SIDE}\d*",
    "motion": r"(gyro|acc|qua[tr]|magn|imu|mot(?!or)).*|mag[xyz]|[xyz](dir|acc|accel|axis)?|(a|g)[xyz]"
    r"|pitch|roll|yaw",
    "auxiliary": r"(right|left)?aux.*|(analog|misc|sensor|button|keypad|digitalchannel).*|(ana|aib|adc)\d+"
    r"|dc\d+|unused\d*",
    "status": r"(batt|vbat|counter|packet|package|timestamp|validation|interpolat|rssi|impedance|reserved).*"
    r"|sample((count|index|num|no).*)?|.*(counter|quality)|time(s|ms)?|index|frame|seq(uence)?|leadoff|loff.*"
    r"|ramp|saw|(raw)?cq.*|eq.*|marker(index|type)|ste(sync|triggerout)|trig(ger)?out|sync(pulse|in|out)?\d*",
}
# Beside a cap these sockets carry whatever was plugged in. On their own they are the EEG.
_SOCKET = re.compile(r"(bip|bipolar|exg|ext|ex)\d*")
_OTHER_UNITS = re.compile(
    r"m?g|milligs?|m/s.*|deg.*|dps|rad.*|°.*|%|percent|[uμ]s|(micro)?siemens|[km]?(ohms?|ω)|s|ms|sec(onds?)?"
    r"|hz|bpm|c|celsius|mmhg|pa|db|lux|n|mm|px|pixels?|[uμ]t|boolean|bits?|code|integer"
    r"|a\.?u\.?|aru|arb.*|normali[sz]ed"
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
    plain = [at for at, label in enumerate(labels) if not label_kind(label)]
    typed = "eeg" in types or 2 * sum(not types[at] for at in plain) > len(plain)
    in_volts = any(map(microvolts_per, units)) or 2 * sum(not units[at] for at in plain) > len(plain)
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
