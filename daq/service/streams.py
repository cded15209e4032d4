"""Output that never holds up its writer. A full pipe blocks, and so does text selected in a Windows console."""

import io
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import TextIO

BACKLOG = 10_000  # pieces of text
LAST_WAIT = 2.0  # seconds


class Spool:
    """Passes text to `write` in a thread of its own. What finds no room, or cannot be written, is dropped."""

    def __init__(self, write: Callable[[str], object]) -> None:
        self._write = write
        self._texts: queue.Queue[str | None] = queue.Queue(BACKLOG)
        self._thread = threading.Thread(target=self._work, name="output", daemon=True)
        self._thread.start()

    def put(self, text: str) -> bool:
        """Returns whether there was room."""
        try:
            self._texts.put_nowait(text)
        except queue.Full:
            return False
        return True

    def close(self) -> None:
        with suppress(queue.Full):
            self._texts.put_nowait(None)
            self._thread.join(LAST_WAIT)

    def _work(self) -> None:
        while (text := self._texts.get()) is not None:
            with suppress(OSError, ValueError):
                self._write(text)


def writer_to(stream: TextIO) -> Callable[[str], None]:
    """Writes past a stream's buffer. Python could not exit while a blocked thread held that buffer's lock."""
    with suppress(OSError, ValueError):
        raw = open(stream.fileno(), "wb", buffering=0, closefd=False)  # noqa: SIM115 (it lasts as long as the process)
        stream = io.TextIOWrapper(raw, stream.encoding, "backslashreplace", write_through=True)

    def write(text: str) -> None:
        stream.write(text)
        stream.flush()

    return write


class Unblocking(io.TextIOBase):
    """Stands in for a standard stream."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._spool = Spool(writer_to(stream))

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._stream.encoding

    def isatty(self) -> bool:
        return self._stream.isatty()

    def fileno(self) -> int:
        return self._stream.fileno()

    def write(self, text: str) -> int:
        self._spool.put(text)
        return len(text)

    def close(self) -> None:
        if not self.closed:
            self._spool.close()
        super().close()


@contextmanager
def unblocking_output() -> Iterator[None]:
    """Within it, nothing that is printed waits for a reader or fails for the lack of one."""
    with ExitStack() as stack:
        if sys.stdout:
            stack.enter_context(redirect_stdout(stack.enter_context(Unblocking(sys.stdout))))
        if sys.stderr:
            stack.enter_context(redirect_stderr(stack.enter_context(Unblocking(sys.stderr))))
        yield
