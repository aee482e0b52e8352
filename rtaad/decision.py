"""The decision, which is also the message on the wire."""

from typing import Literal

import msgspec

MESSAGE_VERSION = 1

State = Literal["ok", "warming_up", "no_signal", "bad_signal", "no_audio"]


class Decision(msgspec.Struct, frozen=True, kw_only=True):
    """Who is attended at one moment. Each list of numbers has one entry a talker.

    Attributes
    ----------
    version : int
        The message format.
    seq : int
        Counts messages from 0, so that a subscriber sees what it missed.
    time : float
        Seconds, of the newest EEG sample used: LSL time live, and from the first sample offline.
    state : str
        ``ok``, ``warming_up``, ``no_signal``, ``bad_signal`` or ``no_audio``.
    attended : int or None
        The likeliest talker's index. None unless `state` is ``ok``.
    label : str or None
        That talker's name.
    scores : list of float
        The decoder's scores over the last window, in its own scale.
    probabilities : list of float
        Calibrated, and summing to 1.
    gains_db : list of float
        What a hearing aid should apply, in dB.
    azimuth_deg : float or None
        The attended talker's direction in degrees, positive to the left, where it is known.
    bad_channels : list of str
        The model's channels that are flat, noisy or missing now.
    estimated_accuracy : float or None
        How often a recent window tells the attended talker from another, estimated without labels.
    age_s : float or None
        Seconds from `time` until the message was sent. None offline.
    run_id : str or None
        Changes when the service restarts. None offline.
    present : list of bool
        Which talkers are there. An absent one is never named.
    following : float or None
        The probability that the EEG follows any of the talkers. None where that is not tracked.
    delay_ms : float or None
        How much later the EEG is against the speech than in training. None where that is not tracked.
    notice : str or None
        One line on why the decision is neutral, or on what is odd about the input.
    """

    version: int = MESSAGE_VERSION
    seq: int
    time: float
    state: State
    attended: int | None
    label: str | None
    scores: list[float]
    probabilities: list[float]
    gains_db: list[float]
    azimuth_deg: float | None
    bad_channels: list[str] = []
    estimated_accuracy: float | None = None
    age_s: float | None = None
    run_id: str | None = None
    present: list[bool] = []
    following: float | None = None
    delay_ms: float | None = None
    notice: str | None = None

    def to_json(self) -> str:
        """Encode the message.

        Returns
        -------
        str
            One line of strict JSON.
        """
        return msgspec.json.encode(self).decode()
