"""Reading a MATLAB file of any version. SciPy can crash on a damaged one, so its framing is checked first."""

import math
import struct
import zlib
from pathlib import Path
from typing import Any

from rtaad.recordings.recording import MAX_FILE_BYTES, check_size

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_CELL, _STRUCT, _CHAR, _LAST_NUMERIC = 1, 2, 4, 15
_COMPLEX = 0x800
_MAX_COMPRESSION = 1100  # zlib's limit


def read_variables(path: Path) -> dict[str, Any]:
    """Structs become dicts, cells lists, and arrays are squeezed. Raises on damage."""
    from pymatreader import read_mat

    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if header[124:] == b"\0\x01IM":
            _check_elements(memoryview(file.read()), top=True)
        elif header[124:] == b"\0\x02IM":
            _check_hdf5(path)
        elif header[126:] != b"MI":  # big-endian
            raise ValueError("it has no header of MATLAB 5 or later")
    variables: dict[str, Any] = read_mat(path)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _check_hdf5(path: Path) -> None:
    import h5py

    sizes: list[int] = []
    with h5py.File(path, "r") as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
    check_size(str(path), sum(sizes))
    if sum(sizes) > _MAX_COMPRESSION * path.stat().st_size:
        raise ValueError("it claims more values than it can hold")


def _check_elements(content: memoryview, top: bool = False) -> list[tuple[int, memoryview]]:
    """The type and body of each element, which must fill `content`."""
    elements, at = [], 0
    while at < len(content):
        kind, size = struct.unpack_from("<II", content, at)
        if kind >> 16:  # a small element, packed into its tag
            kind, body, at = kind & 0xFFFF, content[at + 4 : at + 4 + min(4, kind >> 16)], at + 8
        else:
            body, at = (
                content[at + 8 : at + 8 + size],
                at + 8 + size + (0 if kind == _COMPRESSED else -size % 8),
            )
            if len(body) < size:
                raise ValueError("a variable ends early")
        if kind == _COMPRESSED and top:
            _check_elements(memoryview(_inflated(body)))
        elif kind == _MATRIX and len(body):
            _check_matrix(_check_elements(body))
        elif kind != _MATRIX and kind not in _PLAIN_TYPES:
            raise ValueError("a variable has an unknown type")
        elements.append((kind, body))
    return elements


def _check_matrix(parts: list[tuple[int, memoryview]]) -> None:
    (flags,) = struct.unpack_from("<I", parts[0][1])
    kind = flags & 0xFF
    if kind > _LAST_NUMERIC:  # an object or a function, which has no dimensions here
        return
    count = math.prod(parts[1][1].cast("I"))
    contents = parts[3:]
    if kind == _CELL:
        sound = len(contents) == count
    elif kind == _STRUCT:
        fields = len(contents[1][1]) // contents[0][1].cast("I")[0]
        sound = len(contents) == 2 + count * fields and count <= max(len(contents), 2**16)
    elif kind == _CHAR or kind > _CHAR + 1:
        sound = len(contents) == (2 if flags & _COMPLEX else 1)
        sound &= all(part != _MATRIX and count <= max(len(body), 2**16) for part, body in contents)
    else:
        sound = len(contents) >= 3 and count <= 2**32
    if not sound:
        raise ValueError("a variable has not the size that it claims")


def _inflated(body: memoryview) -> bytes:
    inflater = zlib.decompressobj()
    content = inflater.decompress(body, MAX_FILE_BYTES // 2)
    if not inflater.eof:
        raise ValueError("a variable ends early, or is over 2 GiB")
    return content
