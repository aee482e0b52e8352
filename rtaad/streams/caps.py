"""From the sockets that an amplifier names to the electrodes of a cap."""

from collections.abc import Sequence

from rtaad.channels import find_columns, is_unlabelled, label_key, match_columns
from rtaad.errors import RtaadError
from rtaad.settings.amplifier import Amplifier, Cap, expand, load_amplifier
from rtaad.settings.presets import preset_names

_MAX_EXTERNALS = 8  # electrodes beside a cap's; more mean a larger cap


def on_cap(
    labels: Sequence[str], amplifier: Amplifier, size: int | None = None
) -> tuple[tuple[str, ...], str]:
    """Give sockets the names of their electrodes.

    Parameters
    ----------
    labels : sequence of str
        Of the EEG channels.
    amplifier : Amplifier
    size : int, optional
        How many electrodes the cap has. Without it, the cap is the one whose sockets are all there.

    Returns
    -------
    labels : tuple of str
    assumption : str
        What the user should be told, or "".
    """
    caps = {len(expand(cap.sockets)): cap for cap in amplifier.caps}
    if size is not None:
        # Beyond the caps that the preset knows, the sockets' names are the electrodes'.
        if size not in caps and size < max(caps, default=0):
            raise RtaadError(f"cap is {size} under [eeg]; give {' or '.join(map(str, sorted(caps)))}")
        sockets = [socket for cap in caps.values() for socket in expand(cap.sockets)]
        if sum(at >= 0 for at in find_columns(labels, sockets)) > size:
            raise RtaadError(f"cap is {size} under [eeg], but the EEG has more sockets; correct it")
        return (size in caps and _renamed(labels, caps[size])) or tuple(labels), ""
    for count, cap in caps.items():
        places = find_columns(labels, expand(cap.sockets))
        whole = set(places) >= set(range(count)) and places.count(-1) <= _MAX_EXTERNALS
        if whole and (named := _renamed(labels, cap)):
            larger = min((other for other in caps if other > count), default=None)
            assumption = (
                f"sockets {cap.sockets[0]} are taken for a whole cap of {count} electrodes; set cap = {count} "
                f"under [eeg] to confirm that, or cap = {larger} if they are part of a cap of {larger}"
            )
            return named, assumption if larger else ""
    return tuple(labels), ""


def match_channels(wanted: Sequence[str], offered: Sequence[str]) -> list[int]:
    """Find each wanted channel among the offered ones. A cap's sockets also match its electrodes.

    Parameters
    ----------
    wanted, offered : sequence of str

    Returns
    -------
    list of int
        The column of each wanted channel, or -1.
    """
    if len(wanted) != len(offered) and is_unlabelled(wanted) and is_unlabelled(offered):
        raise RtaadError(
            f"the EEG has {len(offered)} unlabelled channels where {len(wanted)} are expected, so they cannot be "
            "matched; give the same columns as in training, or name those under [eeg] channels"
        )
    columns = match_columns(wanted, offered)
    for name in preset_names("amplifiers") if 2 * columns.count(-1) > len(columns) else ():
        amplifier = load_amplifier(name)
        by_cap = match_columns(on_cap(wanted, amplifier)[0], on_cap(offered, amplifier)[0])
        columns = min(columns, by_cap, key=lambda found: found.count(-1))
    return columns


def _renamed(labels: Sequence[str], cap: Cap) -> tuple[str, ...]:
    """Empty where a name would repeat."""
    electrodes, places = expand(cap.electrodes), find_columns(labels, expand(cap.sockets))
    named = tuple(electrodes[at] if at >= 0 else label for label, at in zip(labels, places, strict=True))
    return named if len(set(map(label_key, named))) == len(named) else ()
