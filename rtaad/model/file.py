"""The model file: a ZIP of `model.json` and `.npy` arrays, which that JSON names. No pickle."""

import dataclasses
import io
import json
import math
import typing
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np

from rtaad.arrays import Samples
from rtaad.decoders.protocol import Decoder
from rtaad.decoders.table import decoder_class, is_known, package_of
from rtaad.errors import RtaadError
from rtaad.files.atomic import write_atomically

FORMAT = "rtaad-model"
MODEL_VERSION = 2  # version 1 lacks `first_lag_s` and `trained_on`, whose defaults give its meaning
MAX_BYTES = 256 * 2**20  # unpacked
MAX_VALUE = 1e20  # far beyond any weight, and small enough that the engine's products stay finite
MAX_WEIGHTS_AXIS = 2048  # lags, channels or components; live work grows with each
_BAD_CONTAINER = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, SyntaxError, TokenError)
_BAD_CONTENT = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError)


class _MissingDecoderError(RtaadError):
    """The file is sound, but this machine lacks the code for it."""


Stored = TypeVar("Stored")


def write(path: Path, model: Any) -> None:
    arrays: dict[str, Samples] = {}
    header = {"format": FORMAT, "version": MODEL_VERSION, "model": _flatten(model, "model", arrays)}
    with write_atomically(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("model.json"), json.dumps(header, indent=1, allow_nan=False))
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(name), "w") as entry:
                np.lib.format.write_array(entry, np.ascontiguousarray(array), (1, 0), allow_pickle=False)


def read(path: Path, kind: type[Stored]) -> Stored:
    if not path.is_file():
        raise RtaadError(f"there is no model file {path}; check the path, or make one with `rtaad train`")
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_BYTES >> 20} MiB")
            header = json.loads(archive.read("model.json"), parse_float=_number, parse_constant=_number)
            if header["format"] != FORMAT:
                raise ValueError(f"its format is {header['format']!r}")
            if msgspec.convert(header["version"], Annotated[int, msgspec.Meta(ge=1)]) <= MODEL_VERSION:
                return typing.cast(Stored, _rebuild(kind, header["model"], archive))
    except _MissingDecoderError as error:
        raise RtaadError(f"{path} cannot be used: {error}") from error
    except (*_BAD_CONTAINER, *_BAD_CONTENT) as error:
        cause = " ".join(str(error).partition("; ")[0].split())[:200]
        raise RtaadError(
            f"{path} is damaged or is not an rtaad model ({cause}); copy it again, or retrain with `rtaad train`"
        ) from error
    raise RtaadError(
        f"{path} has model format {header['version']!r}, and this rtaad reads up to {MODEL_VERSION}; upgrade rtaad"
    )


def _number(text: str) -> float:
    if not abs(value := float(text)) <= MAX_VALUE:
        raise ValueError(f"it holds the number {text}")
    return value


def _decoder_class(stored: dict[str, Any]) -> type[Decoder]:
    name, package = msgspec.convert((stored["name"], stored.get("package")), tuple[str, str | None])
    if not is_known(name):
        remedy = f"install the package {package!r}, which gives it" if package else "upgrade rtaad"
        raise _MissingDecoderError(f"its decoder {name!r} is not installed; {remedy}")
    try:
        return decoder_class(name)
    except RtaadError as error:
        raise _MissingDecoderError(error) from error


def _key(field: "dataclasses.Field[Any]") -> str:
    """What the file calls a field, which outlives its name in the code."""
    return str(field.metadata.get("key", field.name))


def _flatten(value: Any, place: str, arrays: dict[str, Samples]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[f"{place}.npy"] = value
        return f"{place}.npy"
    if dataclasses.is_dataclass(value):
        fields = {
            _key(field): _flatten(getattr(value, field.name), f"{place}/{_key(field)}", arrays)
            for field in dataclasses.fields(value)
        }
        if not hasattr(value, "scorer"):
            return fields
        name = typing.cast(Decoder, value).name
        return {"name": name, **({"package": package} if (package := package_of(name)) else {}), **fields}
    if isinstance(value, tuple):
        return [_flatten(item, f"{place}/{index}", arrays) for index, item in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def _rebuild(kind: Any, value: Any, archive: zipfile.ZipFile) -> Any:
    """Types come from the dataclasses' annotations and the decoder table, never from the file."""
    if kind is Decoder:
        kind = _decoder_class(value)
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind is np.ndarray:
        return _read_array(archive.read(value), np.dtype(np.float64))
    if origin is np.ndarray:
        return _read_array(archive.read(value), np.dtype(typing.get_args(arguments[1])[0]))
    if origin is tuple and arguments[-1] is Ellipsis:
        return tuple(_rebuild(arguments[0], item, archive) for item in value)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        keys = {field.name: _key(field) for field in dataclasses.fields(kind) if _key(field) in value}
        return kind(**{name: _rebuild(hints[name], value[key], archive) for name, key in keys.items()})
    return msgspec.convert(value, kind)


def _read_array(content: bytes, expected: np.dtype[Any]) -> Samples:
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind != expected.kind or fortran_order:
        raise ValueError(f"an array holds {dtype} values")
    # Unlike np.load, this allocates no more than the file holds, whatever shape it claims.
    array = np.frombuffer(content, dtype, math.prod(shape), stream.tell()).reshape(shape).astype(expected)
    if expected.kind == "f" and not (np.abs(array) <= MAX_VALUE).all():
        raise ValueError(f"an array holds NaN, or values beyond {MAX_VALUE:g}")
    if array.ndim > 1 and max(shape) > MAX_WEIGHTS_AXIS:
        raise ValueError(f"an array has the shape {shape}")
    return array
