"""A model as plain data, for people to read."""

from typing import Any

from rtaad.decoders.table import package_of
from rtaad.model.model import Model, TrainedDecoder


def describe_model(model: Model) -> dict[str, Any]:
    """JSON values: `channels`, `fs`, `talkers`, and under `decoders` each one's front end, settings and accuracy."""
    return {
        "decoder": model.decoder,
        "channels": list(model.channels),
        "fs": model.fs,
        "talkers": model.talkers,
        "decoders": [_described(trained, model.channels) for trained in model.decoders],
    }


def model_rows(model: Model) -> list[tuple[str, str]]:
    """The same as (heading, text)."""
    rows = [("Model", model.decoder), ("EEG", f"{len(model.channels)} channels at {model.fs:g} Hz")]
    for trained in model.decoders:
        own = _described(trained, model.channels)
        unused = [label for label in model.channels if label not in own["channels"]]
        reference = own["reference"]
        rows += [
            ("Decoder", str(trained)),
            ("Follows", ", ".join(own["features"]) or own["follows"]),
            ("Channels", " ".join(own["channels"]) + (f" (not {' '.join(unused)})" if unused else "")),
            ("Reference", reference if isinstance(reference, str) else " ".join(reference)),
            *([("Package", own["package"])] if own["package"] else []),
        ]
    return rows


def _described(trained: TrainedDecoder, channels: tuple[str, ...]) -> dict[str, Any]:
    pipeline, profile, calibration = trained.pipeline, trained.profile, trained.calibration
    reference = [channels[index] for index in profile.used[profile.reference > 0]]
    return {
        "name": trained.decoder.name,
        "package": package_of(trained.decoder.name),
        "follows": trained.decoder.follows,
        "channels": [channels[index] for index in profile.used],
        "reference": "average" if len(reference) == len(profile.used) else reference or "none",
        "rate_hz": pipeline.rate_hz,
        "band_hz": [pipeline.low_hz, pipeline.high_hz],
        "first_lag_s": pipeline.first_lag_s,
        "features": list(pipeline.features),
        "chosen": dict(trained.chosen),
        "expected_accuracy": [
            {"window_s": window_s, "accuracy": accuracy}
            for window_s, accuracy in zip(calibration.windows_s, calibration.accuracies, strict=False)
        ],
    }
