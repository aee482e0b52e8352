"""Taking the decoding's steps live: each is shown to the observers, and each message is published."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from rtaad.decision import Decision
from rtaad.outputs.table import Output
from rtaad.recordings.provenance_steps import Receive, Step, Use
from rtaad.service.decoding import Decoding
from rtaad.service.feeds import Clock
from rtaad.service.observer import LoadedModel, Observer
from rtaad.streams.stream import Chunk, StreamHeader


class Driver:
    """The one way in which the live loop and the commands change the decoding, so a recording misses nothing."""

    def __init__(
        self,
        decoding: Decoding,
        outputs: Sequence[Output],
        observers: Sequence[Observer],
        run_id: str,
        clock: Clock,
    ) -> None:
        self.decoding, self.observers, self.clock = decoding, observers, clock
        self.newest: Decision | None = None
        self.outputs, self._run_id = outputs, run_id

    def take(self, step: Step) -> None:
        messages = self.decoding.take(step)
        sent = [self._publish(message) for message in messages]
        self._show(step, None)
        for message in sent:
            for observer in self.observers:
                observer.on_decision(message)

    def receive(self, header: StreamHeader, chunks: Sequence[Chunk], part: int | None = None) -> None:
        """The newest samples that the observers have seen of this stream."""
        chunk = chunks[0] if len(chunks) == 1 else Chunk(*map(np.concatenate, zip(*chunks, strict=True)))
        step = Receive(len(chunk.stamps), part)
        self.decoding.take(step, chunk)
        self._show(step, header)

    def use(self, loaded: LoadedModel) -> None:
        self.decoding.take(Use(), loaded.model)
        self._show(Use(), loaded)

    def _publish(self, decision: Decision) -> Decision:
        self.newest = replace(decision, age_s=max(0.0, self.clock() - decision.time), run_id=self._run_id)
        for output in self.outputs:
            output.publish(self.newest)
        return self.newest

    def _show(self, step: Step, subject: StreamHeader | LoadedModel | None) -> None:
        now = self.clock()
        for observer in self.observers:
            observer.on_step(now, step, subject)
