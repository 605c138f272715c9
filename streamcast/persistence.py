"""`dumps` and `loads`: a versioned, checksummed format that holds only names and numbers.

The bytes are the magic, a version, the length of a JSON description, that description, the arrays that it refers
to (little-endian), and a CRC-32 of all of that. Loading calls the constructors of this package, and nothing else.
"""

import inspect
import json
import struct
import zlib
from array import array
from functools import cache
from typing import Any

import numpy as np

import streamcast
from streamcast.saved import Saved

MAGIC = b"STRMCAST"
VERSION = 1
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
    if version > VERSION:
        raise ValueError(f"the saved model has format {version}; this streamcast reads up to {VERSION}: upgrade it")
    end = _PREFIX.size + length
    try:
        return _decode_object(json.loads(body[_PREFIX.size : end]), memoryview(body)[end:])
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise ValueError(f"the saved model is malformed ({error}): restore an intact copy") from error


def _encode(value: Any, arrays: bytearray) -> Any:
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value), arrays)}
    if isinstance(value, np.ndarray | array):
        numbers = np.asarray(value)
        dtype, offset = numbers.dtype.newbyteorder("<").str, len(arrays)
        arrays += numbers.astype(dtype, copy=False).tobytes()
        return {"array" if isinstance(value, np.ndarray) else "buffer": [dtype, numbers.shape, offset]}
    kind: Any = type(value)
    if not isinstance(value, Saved) or not kind.__module__.startswith("streamcast."):
        raise TypeError(
            f"dumps cannot write {kind.__module__}.{kind.__name__}, which is not part of streamcast: "
            "use pickle for this model, and load only pickles that you trust"
        )
    return {
        "class": kind.__name__,
        "arguments": {name: _encode(getattr(value, name), arrays) for name in _argument_names(kind)},
        "state": {name: _encode(getattr(value, name), arrays) for name in kind._saved},
    }


def _decode(value: Any, arrays: memoryview) -> Any:
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if "tuple" in value:
        return tuple(_decode(value["tuple"], arrays))
    if "class" in value:
        return _decode_object(value, arrays)
    dtype, shape, offset = value.get("array") or value["buffer"]
    if dtype not in _DTYPES:
        raise ValueError(f"unknown number type {dtype!r}")
    numbers = np.frombuffer(arrays, dtype, int(np.prod(shape)), offset).reshape(shape).astype(dtype[1:])
    return numbers if "array" in value else array(numbers.dtype.char, numbers.tobytes())


def _decode_object(value: dict[str, Any], arrays: memoryview) -> Saved:
    kind = _class_named(value["class"])
    built = kind(**{name: _decode(argument, arrays) for name, argument in value["arguments"].items()})
    for name in kind._saved:
        stored, blank = _decode(value["state"][name], arrays), getattr(built, name)
        # Kernels do not check their indices, so an array must be just what the constructor would have made.
        if isinstance(blank, np.ndarray) and (stored.shape, stored.dtype) != (blank.shape, blank.dtype):
            raise ValueError(f"{kind.__name__}.{name} has the wrong size")
        setattr(built, name, stored)
    built._restored()
    return built


@cache
def _argument_names(kind: type) -> list[str]:
    return list(inspect.signature(kind).parameters)


@cache
def _class_named(name: str) -> type[Saved]:
    """Find a class of this package. Importing a public class defines the helpers that its state can hold."""
    if name in streamcast.__all__:
        getattr(streamcast, name)
    kinds: list[type[Saved]] = [Saved]
    for kind in kinds:
        if kind.__name__ == name and kind.__module__.startswith("streamcast."):
            return kind
        kinds += kind.__subclasses__()
    raise ValueError(f"unknown class {name!r}")
