"""The EEG's connection, and the model that goes with it."""

import logging
from collections.abc import Callable, Sequence

from rtaad import limits
from rtaad.errors import RtaadError
from rtaad.model.model import Model
from rtaad.recordings.provenance_steps import Connect, Disconnect, Use
from rtaad.service.driver import Driver
from rtaad.service.observer import LoadedModel, Status
from rtaad.settings.eeg import EegSettings
from rtaad.streams.amplifiers import recognise
from rtaad.streams.stream import StreamHeader

log = logging.getLogger(__name__)
ModelFor = Callable[[Sequence[str], float], Model]


class Amplifier:
    """An amplifier that does not fit is an error at first. Once one has, the service outlives it.

    `model_for` makes a model for each connection's channels and rate, until a trained one is given.
    """

    def __init__(
        self, driver: Driver, settings: EegSettings, status: Status, model_for: ModelFor | None
    ) -> None:
        self._driver, self._settings, self._status, self._model_for = driver, settings, status, model_for
        self._has_fitted = False
        self._past_dropouts = 0

    def connect(self, header: StreamHeader | None) -> None:
        status, decoding = self._status, self._driver.decoding
        if decoding.session is not None:
            self._past_dropouts += decoding.session.aligner.eeg.clock.gaps + 1
            self._driver.take(Disconnect())
        status.eeg, status.problem, status.dropouts = header, "", self._past_dropouts
        if header is None:
            return
        try:
            self._start(header)
        except RtaadError as error:
            status.problem = f"{header}: {error}"
            if not self._has_fitted:
                raise RtaadError(status.problem) from None
            log.warning("%s", status.problem)
        self._has_fitted = True

    def use(self, loaded: LoadedModel) -> None:
        self._driver.use(loaded)
        self._model_for = None
        if self._driver.decoding.engine is not None:
            self._status.problem = ""

    def update_status(self) -> None:
        status, decoding = self._status, self._driver.decoding
        if decoding.session is not None:
            clock = decoding.session.aligner.eeg.clock
            status.true_rate_hz, status.dropouts = clock.rate_hz, self._past_dropouts + clock.gaps
        status.talkers = decoding.setup.names if decoding.engine is None else decoding.engine.talkers

    def _start(self, header: StreamHeader) -> None:
        settings, driver = self._settings, self._driver
        limits.check_rate(header.rate_hz)
        self._status.layout = layout = recognise(header, settings)
        for warning in layout.warnings:
            log.warning("%s", warning)
        connection = Connect(
            rate_hz=header.rate_hz,
            columns=tuple(map(int, layout.columns)),
            labels=layout.labels,
            to_uv=tuple(map(float, to_uv)) if isinstance(to_uv := layout.to_uv, tuple) else float(to_uv),
            unreferenced=layout.unreferenced,
            delay_s=settings.delay_ms / 1000,
            bad_channels=settings.bad_channels,
        )
        driver.take(connection)
        learning = driver.decoding.setup.settings.adapt and driver.decoding.model is not None
        if self._model_for is None or learning:
            driver.take(Use())
        else:
            driver.use(LoadedModel(self._model_for(layout.labels, header.rate_hz)))
