"""Publishing decisions over LSL, as text, as codes and as numbers."""

from rtaad.decision import Decision
from rtaad.limits import MAX_TALKERS
from rtaad.lsl.outlet import Outlet
from rtaad.streams.choice import OWN_SOURCE_PREFIX
from rtaad.streams.stream import StreamHeader

# While `ok`, the code is the attended talker's index plus one: trigger software reads 0 as no event.
STATE_CODES = {"warming_up": 101, "no_signal": 102, "bad_signal": 103, "no_audio": 104}

# There is room for every talker, as openMHA resolves a stream once and the count can change later.
VALUE_LABELS = (
    *(f"probability_{talker}" for talker in range(MAX_TALKERS)),
    *(f"gain_db_{talker}" for talker in range(MAX_TALKERS)),
    "attended",
    "azimuth_deg",
)


class LslPublisher:
    """Three irregular streams, each with one sample a decision, stamped with its `time`."""

    def __init__(self, run_id: str) -> None:
        def outlet(name: str, kind: str, number_format: str, labels: tuple[str, ...]) -> Outlet:
            source_id = f"{OWN_SOURCE_PREFIX}{number_format}-{run_id}"
            return Outlet(StreamHeader(name, kind, len(labels), 0.0, number_format, source_id, labels))

        self._text = outlet("rtaad", "Markers", "string", ("decision",))
        self._codes = outlet("rtaad-codes", "Markers", "int32", ("code",))
        self._values = outlet("rtaad-values", "Attention", "float32", VALUE_LABELS)

    def publish(self, decision: Decision) -> None:
        attended = -1 if decision.attended is None else decision.attended
        unused = [0.0] * (MAX_TALKERS - len(decision.probabilities))
        self._text.push_one(decision.time, [decision.to_json()])
        self._codes.push_one(decision.time, [STATE_CODES.get(decision.state, attended + 1)])
        self._values.push_one(
            decision.time,
            [
                *decision.probabilities,
                *unused,
                *decision.gains_db,
                *unused,
                attended,
                decision.azimuth_deg or 0.0,
            ],
        )

    def close(self) -> None:
        for outlet in (self._text, self._codes, self._values):
            outlet.close()
