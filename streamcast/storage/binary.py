"""`dumps` and `loads`: a versioned, checksummed format that holds only names and numbers.

The bytes are the magic, a version, the length of a JSON description, that description, the arrays that it refers
to (little-endian), and a CRC-32 of all of that. Loading calls the constructors of this package, and nothing else.
"""

import json
import math
import struct
import zlib
from array import array
from typing import Any

import numpy as np

from streamcast.storage import format_1
from streamcast.storage.migrations import VERSION, check_version
from streamcast.storage.records import Record, Saved, exported_base, fill, record_of, unpickled

MAGIC = b"STRMCAST"
_PREFIX = struct.Struct("<8sHI")
_CHECKSUM = struct.Struct("<I")
_DTYPES = ("<f8", "<f4")


def dumps(model: Saved) -> bytes:
    """Write a model or a `Stream`, so that `loads` continues exactly where it left off.

    >>> from streamcast import SES
    >>> loads(dumps(SES(alpha=0.25).fit([10, 18]))).predict_one()
    12.0
    """
    arrays = bytearray()
    if not isinstance(model, Saved):
        raise TypeError(f"dumps takes a streamcast model or Stream; got {type(model).__name__}")
    description = json.dumps(_encode(model, arrays), separators=(",", ":")).encode()
    body = _PREFIX.pack(MAGIC, VERSION, len(description)) + description + arrays
    return body + _CHECKSUM.pack(zlib.crc32(body))


def loads(data: bytes) -> Any:
    """Read what `dumps` wrote. Raises ValueError for anything else."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(f"loads takes the bytes that dumps returned; got {type(data).__name__}")
    data = bytes(data)
    if not data or not data.startswith(MAGIC[: len(data)]):
        raise ValueError("these bytes were not written by streamcast.dumps")
    body, checksum = data[: -_CHECKSUM.size], data[-_CHECKSUM.size :]
    if len(body) < _PREFIX.size or _CHECKSUM.pack(zlib.crc32(body)) != checksum:
        raise ValueError("the saved model is truncated or altered (its checksum is wrong): restore an intact copy")
    _, version, length = _PREFIX.unpack_from(body)
    check_version(version)
    end = _PREFIX.size + length
    try:
        return _Decoder(version, memoryview(body)[end:]).saved(json.loads(body[_PREFIX.size : end]))
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise ValueError(f"the saved model is malformed ({error}): restore an intact copy") from error


def _encode(value: Any, arrays: bytearray) -> Any:
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value), arrays)}
    if isinstance(value, bytes):
        arrays += value
        return {"bytes": [len(arrays) - len(value), len(arrays)]}
    if isinstance(value, np.ndarray | array):
        numbers = np.asarray(value)
        dtype, offset = numbers.dtype.newbyteorder("<").str, len(arrays)
        arrays += numbers.astype(dtype, copy=False).tobytes()
        return {"array" if isinstance(value, np.ndarray) else "buffer": [dtype, numbers.shape, offset]}
    if type(value) is dict:
        return {"fields": _encode_all(value, arrays)}
    kind = type(value)
    if not isinstance(value, Saved) or exported_base(kind) is not kind:
        raise TypeError(
            f"dumps cannot write {kind.__module__}.{kind.__name__}, which is not part of streamcast: "
            "use pickle for this model, and load only pickles that you trust"
        )
    name, arguments, fields = record_of(value, kind)
    return {"class": name, "arguments": _encode_all(arguments, arrays), "state": _encode_all(fields, arrays)}


def _encode_all(values: dict[str, Any], arrays: bytearray) -> dict[str, Any]:
    if not all(type(name) is str for name in values):
        raise TypeError("dumps cannot write a dict whose keys are not text: use pickle for this model")
    return {name: _encode(value, arrays) for name, value in values.items()}


class _Decoder:
    def __init__(self, version: int, arrays: memoryview) -> None:
        self._version, self._arrays = version, arrays

    def saved(self, value: dict[str, Any]) -> Saved:
        record = Record(str(value["class"]), self._all(value["arguments"]), self._all(value["state"]))
        return fill(unpickled(record.kind), self._version, record)

    def _all(self, values: dict[str, Any]) -> dict[str, Any]:
        return {name: self._one(value) for name, value in values.items()}

    def _one(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._one(item) for item in value]
        if not isinstance(value, dict):
            return value
        if "tuple" in value:
            return tuple(self._one(value["tuple"]))
        if "bytes" in value:
            return bytes(self._arrays[slice(*value["bytes"])])
        if "fields" in value:
            return self._all(value["fields"])
        if self._version == 1 and value.get("class") in format_1.PARTS:
            return self._all(value["arguments"] | value["state"])
        return self.saved(value) if "class" in value else self._numbers(value)

    def _numbers(self, value: dict[str, Any]) -> Any:
        dtype, shape, offset = value.get("array") or value["buffer"]
        if dtype not in _DTYPES:
            raise ValueError(f"unknown number type {dtype!r}")
        numbers = np.frombuffer(self._arrays, dtype, math.prod(shape), offset).reshape(shape).astype(dtype[1:])
        return numbers if "array" in value else array(numbers.dtype.char, numbers.tobytes())
