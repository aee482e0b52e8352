"""The web server, on loopback."""

import errno
import threading
from typing import Any, Self

from rtaad.dashboard.http_server import HttpServer
from rtaad.dashboard.impedances import Impedances
from rtaad.dashboard.monitor import Monitor
from rtaad.errors import RtaadError
from rtaad.experiment.desk import Desk
from rtaad.outputs.address import LOOPBACK
from rtaad.service.observer import Status
from rtaad.service.run import Service


class Dashboard(Monitor):
    """Serves the operator's page at `url`, and the listener's, for the length of a `with` block.

    Port 0 picks a free one. A page asks for each snapshot when it has drawn the last, so nothing queues up for
    a frozen tab.
    """

    def __init__(self, port: int, status: Status) -> None:
        super().__init__(status)
        self._service: Service | None = None
        self._desk: Desk | None = None
        self._impedances = Impedances(status)
        try:
            self._server = HttpServer(port, self)
        except OSError as error:
            cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
            raise RtaadError(
                f"cannot serve the dashboard on port {port}: {cause}; choose another with --dashboard, or 0 for any"
            ) from None
        self.url = f"http://{LOOPBACK}:{self._server.server_address[1]}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, name="rtaad-dashboard", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.closed = True
        self._server.shutdown()
        self._server.server_close()
        self._impedances.close()

    @property
    def _has_control(self) -> bool:
        return self._service is not None and self._service.config.control.enabled

    def attach(self, service: Service, desk: Desk | None = None) -> None:
        """Show an entered service's impedances and its study, and give it buttons if its control is on."""
        self._service, self._desk = service, desk
        self._impedances.discovery = service.discovery

    def snapshot(self, page: int) -> dict[str, Any]:
        """All that the operator's page draws."""
        snapshot = super().snapshot(page)
        if snapshot["state"] == "warming_up" and self._service and self._service.model is None:
            snapshot |= {"state": "recording", "decision": None}
        return snapshot | {
            "control": self._has_control,
            "study": self._desk and self._desk.report(),
            "impedances": self._impedances.view(),
        }

    def screen(self) -> dict[str, Any]:
        """All that the listener's page draws. Outside a study, that is the fixation cross."""
        return self._desk.screen() if self._desk else {"phase": "trial"}

    def command(self, name: str, arguments: dict[str, Any]) -> dict[str, Any]:
        """Press a button. The listener can answer even where control is off."""
        if self._service is None or not (self._has_control or (self._desk and name == "answer")):
            raise RtaadError("control is off; start rtaad with --control 0 to use the buttons")
        return self._service.command(name, **arguments)
