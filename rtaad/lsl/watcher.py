"""Looking for streams in the background."""

import logging
import threading

from rtaad.lsl.discovery import Discovery, Sighting

log = logging.getLogger(__name__)
LOOK_EVERY_S = 0.1
_RECOVER_S = 1.0


class Watcher:
    """A thread for connecting, which blocks for seconds and so cannot share the decoding loop."""

    def __init__(self, discovery: Discovery) -> None:
        self._discovery = discovery
        self._told: set[str] = set()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="rtaad-lsl", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _watch(self) -> None:
        while not self._closing.is_set():
            try:
                if self._wants_a_look():
                    self._look(self._discovery.streams())
            except Exception as error:  # without this thread, no stream would ever come back
                self._tell(f"looking for LSL streams failed ({error!r}); trying again", logging.WARNING)
                self._closing.wait(_RECOVER_S)
            self._closing.wait(LOOK_EVERY_S)

    def _wants_a_look(self) -> bool:
        return True

    def _look(self, seen: list[Sighting]) -> None:
        raise NotImplementedError

    def _tell(self, message: str, level: int = logging.INFO) -> None:
        """Log each message once."""
        if message not in self._told:
            self._told.add(message)
            log.log(level, "%s", message)
