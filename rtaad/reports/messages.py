"""Holding back messages, so that what every fold would say is said once, and reaches the report too."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self.messages:
            self.messages.append(record.getMessage())


@contextmanager
def held_warnings(ignoring: logging.Logger | None = None) -> Iterator[list[str]]:
    """A list that gathers rtaad's distinct warnings, while none of its messages is shown."""
    logger, collector = logging.getLogger("rtaad"), _Collector()
    collector.addFilter(lambda record: ignoring is None or record.name != ignoring.name)
    before, level = (logger.handlers, logger.propagate), logger.level
    logger.handlers, logger.propagate = [collector], False
    logger.setLevel(logging.WARNING)  # a program that quietens the logger still gets them in its results
    try:
        yield collector.messages
    finally:
        logger.handlers, logger.propagate = before
        logger.setLevel(level)
