"""Lines that tell the user what has changed."""

from rtaad.separation.health import REMEDIES
from rtaad.separation.solution import Status

_ORDINALS = ("first", "second", "third", "fourth")


def changes(before: Status, now: Status, microphones: tuple[str, ...], turn_deg: int) -> tuple[str, ...]:
    """One line for each difference between two statuses that a user would want to know of."""
    notes = []
    for number, (name, old, new) in enumerate(zip(microphones, before.faults, now.faults, strict=True), 1):
        if new != old:
            news = f"{new}; {REMEDIES[new]}" if new else "works again"
            notes.append(f"microphone {number} ({name}) {news}")
    if turn_deg:
        side = "left" if turn_deg > 0 else "right"
        notes.append(
            f"the head has turned about {abs(turn_deg)} degrees to the {side}; learning the room again"
        )
    if now.reason and now.reason != before.reason:
        notes.append(f"cannot separate: {now.reason}; the sound passes through")
    if now.separating:
        for nth, was, present, azimuth in zip(
            _ORDINALS, before.present, now.present, now.azimuths_deg, strict=False
        ):
            if present and not was:
                notes.append(f"the {nth} talker is at {azimuth:g} degrees")
            elif was and not present:
                notes.append(f"the {nth} talker has fallen silent")
    return tuple(notes)
