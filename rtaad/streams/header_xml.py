"""The XML in which LSL and XDF describe a stream."""

from xml.etree import ElementTree

from rtaad.streams.stream import StreamHeader


def parse_header(xml: str) -> StreamHeader:
    """Read an `<info>` element. Raises ValueError where it is malformed."""
    try:
        info = ElementTree.fromstring(xml)
    except ElementTree.ParseError as error:
        raise ValueError(f"malformed stream description: {error}") from error
    channels = info.findall("desc/channels/channel")
    desc = info.find("desc")

    def each(*tags: str) -> tuple[str, ...]:
        values = tuple(next((text.strip() for t in tags if (text := c.findtext(t))), "") for c in channels)
        return values if any(values) else ()

    return StreamHeader(
        name=info.findtext("name") or "",
        type=info.findtext("type") or "",
        channel_count=int(info.findtext("channel_count") or ""),
        rate_hz=float((info.findtext("nominal_srate") or "0").replace(",", ".")),
        format=(info.findtext("channel_format") or "").strip(),
        source_id=info.findtext("source_id") or "",
        labels=each("label", "name"),
        units=each("unit"),
        channel_types=each("type"),
        desc_xml=ElementTree.tostring(desc, encoding="unicode").strip()
        if desc is not None and len(desc)
        else "",
    )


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
