"""The bytes that pass on a rig's links, for `fluedaq check --bytes`."""

from dataclasses import dataclass
from time import perf_counter

BYTES_A_LINE = 16
MOST_BYTES = 1024  # of one message


@dataclass
class _Message:
    direction: str
    seconds: float
    data: bytearray


class Wiretap:
    """A `Trace` that keeps each link's messages. The pieces in which a reply arrives are joined."""

    def __init__(self) -> None:
        self._began = perf_counter()
        self._links: dict[str, list[_Message]] = {}

    def __call__(self, url: str, direction: str, data: bytes) -> None:
        messages = self._links.setdefault(url, [])
        if not messages or messages[-1].direction != direction or (direction == "sent" and len(data) > 1):
            messages.append(_Message(direction, perf_counter() - self._began, bytearray()))
        messages[-1].data += data

    def show(self) -> None:
        if not self._links:
            print("No bytes passed on a serial line or a Modbus link.")
        for url, messages in self._links.items():
            print(f"Bytes on {url}:")
            for message in messages:
                _show_message(message)


def _show_message(message: _Message) -> None:
    heading = f"{message.seconds:8.3f} s  {message.direction:5}"
    for start in range(0, min(len(message.data), MOST_BYTES), BYTES_A_LINE):
        data = message.data[start : start + BYTES_A_LINE]
        text = "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data)
        print(f"{heading:17}  {data.hex(' ').upper():47}  {text}")
        heading = ""
    if len(message.data) > MOST_BYTES:
        print(f"{'':17}  ... and {len(message.data) - MOST_BYTES} more bytes")
