"""Publishing decisions over LSL."""

from rtaad.decision import Decision
from rtaad.lsl.outlet import Outlet
from rtaad.lsl.sources import OWN_SOURCE_PREFIX
from rtaad.streams import StreamHeader


class LslPublisher:
    """The marker stream `rtaad`: each decision's JSON, stamped with its `time`."""

    def __init__(self, run_id: str) -> None:
        self._outlet = Outlet(StreamHeader("rtaad", "Markers", 1, 0.0, "string", OWN_SOURCE_PREFIX + run_id))

    def publish(self, decision: Decision) -> None:
        self._outlet.push_one(decision.time, [decision.to_json()])

    def close(self) -> None:
        self._outlet.close()
