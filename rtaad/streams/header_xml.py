"""The XML in which LSL and XDF describe a stream."""

import math
import re
from xml.etree import ElementTree

from rtaad.streams.stream import StreamHeader

MAX_NAME = 256  # characters of a label or the like
# XML 1.0 forbids these. liblsl passes them on all the same, as they are or as numbered references.
_FORBIDDEN = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]|&#0*(?:[0-8]|1[124-9]|2\d|3[01]);"
    r"|&#x0*(?:[0-8bcef]|1[\da-f]);",
    re.IGNORECASE,
)
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)")
# liblsl also takes any text for the name of a tag.
_TAG = re.compile(r"<(/?)([^<>!?][^<>]*?)( ?/)?>")
_SOUND_TAG = re.compile(r"[A-Za-z_][\w.-]*(\s+[\w.-]+=(\"[^\"]*\"|'[^']*'))*\s*", re.ASCII)


def parse_header(xml: str) -> StreamHeader:
    """Read an `<info>` element, salvaging what liblsl lets through.

    Parameters
    ----------
    xml : str

    Returns
    -------
    StreamHeader

    Raises
    ------
    ValueError
        Where it is malformed even so.
    """
    try:
        info = _parsed(xml)
    except ElementTree.ParseError as error:
        raise ValueError(f"malformed stream description: {error}") from error
    desc = next(info.iterfind("desc"), ElementTree.Element("desc"))
    desc.tail = None
    rate_hz = float((info.findtext("nominal_srate") or "0").replace(",", "."))
    if not 0 <= rate_hz < math.inf:
        raise ValueError(f"a stream cannot have the rate {rate_hz}")
    return StreamHeader(
        name=info.findtext("name") or "",
        type=info.findtext("type") or "",
        channel_count=int(info.findtext("channel_count") or ""),
        rate_hz=rate_hz,
        format=(info.findtext("channel_format") or "").strip(),
        source_id=info.findtext("source_id") or "",
        labels=_channel_values(desc, "label", "name"),
        units=_channel_values(desc, "unit", "units"),
        channel_types=_channel_values(desc, "type"),
        desc_xml=ElementTree.tostring(desc, encoding="unicode") if len(desc) else "",
        hostname=info.findtext("hostname") or "",
        uid=info.findtext("uid") or "",
    )


def channel_values(header: StreamHeader, *tags: str) -> tuple[str, ...]:
    """Each channel's text under the first of these tags that it has, in any case; empty if no channel has any."""
    return _channel_values(description(header), *tags)


def _channel_values(desc: ElementTree.Element, *tags: str) -> tuple[str, ...]:
    channels = desc.findall("channels/channel") or desc.findall("channel")  # Neuroelectrics has no <channels>
    texts = ({child.tag.lower(): child.text for child in reversed(channel)} for channel in channels)
    values = tuple(next((text.strip()[:MAX_NAME] for t in tags if (text := own.get(t))), "") for own in texts)
    return values if any(values) else ()


def _parsed(xml: str) -> ElementTree.Element:
    if "<!DOCTYPE" in xml:
        raise ValueError("a stream description may define no entities")
    try:
        return ElementTree.fromstring(xml)
    except (ElementTree.ParseError, UnicodeError):
        text = _BARE_AMPERSAND.sub("&amp;", _FORBIDDEN.sub("", xml))
        return ElementTree.fromstring(_TAG.sub(_mended_tag, text))


def _mended_tag(tag: re.Match[str]) -> str:
    if _SOUND_TAG.fullmatch(tag[2]):
        return tag[0]
    return f"<{tag[1]}_{re.sub(r'[^A-Za-z0-9]', '_', tag[2])}{tag[3] or ''}>"


def description(header: StreamHeader) -> ElementTree.Element:
    """The header's `<desc>` element."""
    if header.desc_xml:
        return ElementTree.fromstring(header.desc_xml)
    desc = ElementTree.Element("desc")
    columns = {"label": header.labels, "unit": header.units, "type": header.channel_types}
    count = max(map(len, columns.values()))
    if count:
        channels = ElementTree.SubElement(desc, "channels")
        for index in range(count):
            channel = ElementTree.SubElement(channels, "channel")
            for tag, values in columns.items():
                if index < len(values):
                    ElementTree.SubElement(channel, tag).text = values[index]
    return desc
