"""Arrays in a station's state. They are stored compressed, and come back bit for bit."""

import base64
import zlib
from typing import Annotated

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from drivers.quality import Floats

BYTES = 8


def _pack(array: Floats) -> str:
    # Like bytes of neighbouring numbers are put side by side, which compresses far better.
    planes = np.ascontiguousarray(array, "<f8").reshape(-1).view(np.uint8).reshape(-1, BYTES).T
    shape = "x".join(map(str, array.shape))
    return f"{shape}:{base64.b64encode(zlib.compress(planes.tobytes())).decode()}"


def _unpack(given: object) -> Floats:
    if not isinstance(given, str):
        return np.asarray(given, np.float64)
    shape, _, text = given.partition(":")
    planes = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8).reshape(BYTES, -1)
    return planes.T.copy().view("<f8").reshape([int(size) for size in shape.split("x")])


def nothing() -> Floats:
    """The default of a `Packed` field."""
    return np.empty((0, 0))


Packed = Annotated[Floats, PlainValidator(_unpack), PlainSerializer(_pack, return_type=str)]
