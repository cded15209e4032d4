"""Sparkplug B's payload in protobuf's wire format. A node needs few fields, and no library fits our MQTT client."""

import struct
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum

REBIRTH = "Node Control/Rebirth"
VARINT, FIXED_64, BYTES, FIXED_32 = 0, 1, 2, 5  # protobuf's wire types
Value = bool | int | float | str


class DataType(IntEnum):
    INT32 = 3
    INT64 = 4
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12


class PayloadField(IntEnum):
    TIMESTAMP = 1
    METRICS = 2
    SEQ = 3


class MetricField(IntEnum):
    NAME = 1
    TIMESTAMP = 3
    DATATYPE = 4
    IS_HISTORICAL = 5
    IS_NULL = 7
    PROPERTIES = 9


METRIC_VALUE = {DataType.INT64: 11, DataType.DOUBLE: 13, DataType.BOOLEAN: 14, DataType.STRING: 15}
PROPERTY_VALUE = {DataType.INT32: 3, DataType.DOUBLE: 6, DataType.STRING: 8}
PROPERTY_KEYS, PROPERTY_VALUES = 1, 2
PROPERTY_TYPE, PROPERTY_IS_NULL = 1, 2


@dataclass(frozen=True)
class Metric:
    name: str
    type: DataType
    value: Value | None
    time: int
    """Unix milliseconds."""
    properties: Mapping[str, tuple[DataType, Value | None]] = field(default_factory=dict)
    historical: bool = False


def encode(time: int, seq: int | None, metrics: Iterable[Metric]) -> bytes:
    """Every metric carries its type. Sparkplug wants that in births alone, but the npm package sparkplug-payload
    reads a value without one as null."""
    parts = [_field(PayloadField.TIMESTAMP, time)]
    parts += [_field(PayloadField.METRICS, _metric(metric)) for metric in metrics]
    if seq is not None:
        parts.append(_field(PayloadField.SEQ, seq))
    return b"".join(parts)


def asks_for_rebirth(payload: bytes) -> bool:
    """Whether an NCMD sets the rebirth metric to true. One that cannot be read does not."""
    try:
        for number, content in _fields(payload):
            if number == PayloadField.METRICS and isinstance(content, bytes):
                metric = dict(_fields(content))
                is_true = metric.get(METRIC_VALUE[DataType.BOOLEAN]) == 1
                if metric.get(MetricField.NAME) == REBIRTH.encode() and is_true:
                    return True
    except ValueError:
        pass
    return False


def _metric(metric: Metric) -> bytes:
    parts = [
        _field(MetricField.NAME, metric.name),
        _field(MetricField.TIMESTAMP, metric.time),
        _field(MetricField.DATATYPE, metric.type),
    ]
    if metric.historical:
        parts.append(_field(MetricField.IS_HISTORICAL, True))
    if metric.properties:
        keys = [_field(PROPERTY_KEYS, key) for key in metric.properties]
        values = [_field(PROPERTY_VALUES, _property(*typed)) for typed in metric.properties.values()]
        parts.append(_field(MetricField.PROPERTIES, b"".join(keys + values)))
    if metric.value is None:
        parts.append(_field(MetricField.IS_NULL, True))
    else:
        parts.append(_field(METRIC_VALUE[metric.type], metric.value))
    return b"".join(parts)


def _property(type: DataType, value: Value | None) -> bytes:
    if value is None:
        return _field(PROPERTY_TYPE, type) + _field(PROPERTY_IS_NULL, True)
    return _field(PROPERTY_TYPE, type) + _field(PROPERTY_VALUE[type], value)


def _field(number: int, value: Value | bytes) -> bytes:
    if isinstance(value, float):
        return _varint(number << 3 | FIXED_64) + struct.pack("<d", value)
    if isinstance(value, int):
        return _varint(number << 3 | VARINT) + _varint(value)
    if isinstance(value, str):
        value = value.encode()
    return _varint(number << 3 | BYTES) + _varint(len(value)) + value


def _varint(number: int) -> bytes:
    encoded = bytearray()
    while number > 0x7F:
        encoded.append(number & 0x7F | 0x80)
        number >>= 7
    encoded.append(number)
    return bytes(encoded)


def _fields(data: bytes) -> Iterator[tuple[int, int | bytes]]:
    """Each field's number and content. Raises `ValueError` for what is no protobuf message."""
    position = 0
    while position < len(data):
        key, position = _read_varint(data, position)
        number, wire_type = divmod(key, 8)
        if wire_type == VARINT:
            value, position = _read_varint(data, position)
            yield number, value
            continue
        if wire_type == BYTES:
            length, position = _read_varint(data, position)
        elif wire_type in (FIXED_32, FIXED_64):
            length = 4 if wire_type == FIXED_32 else 8
        else:
            raise ValueError("unknown wire type")
        if position + length > len(data):
            raise ValueError("a field is cut short")
        yield number, data[position : position + length]
        position += length


def _read_varint(data: bytes, position: int) -> tuple[int, int]:
    """The number, and the position after it."""
    number = 0
    for index, byte in enumerate(data[position : position + 10]):
        number |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return number, position + index + 1
    raise ValueError("a number is cut short")
