"""The event loop and the signals of a service process, the same on Windows and POSIX."""

import asyncio
import signal
from collections.abc import Callable, Coroutine
from typing import Any

from daq.service.streams import unblocking_output

SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


def run_until_signal(main: Callable[[asyncio.Event], Coroutine[Any, Any, None]]) -> None:
    """Run `main`, and set the event that it is given at Ctrl-C or a request to terminate. Printing never blocks it."""

    async def guarded() -> None:
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        before = [signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set)) for number in SIGNALS]
        try:
            await main(stop)
        finally:
            for number, handler in zip(SIGNALS, before, strict=True):
                signal.signal(number, handler)

    # The MQTT link watches its socket with add_reader, which Windows' default loop lacks.
    with unblocking_output(), asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(guarded())
