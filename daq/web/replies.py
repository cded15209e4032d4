"""JSON in and out, and refusals that a person can read."""

import asyncio
import logging
import math
from typing import Any

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler

from drivers.clock import micros
from drivers.errors import InputError

log = logging.getLogger(__name__)

MAX_BODY = 65536
BODY_WITHIN = 10.0  # seconds
LAST_SECOND = 1e11  # far beyond any date, and its microseconds still fit 64 bits


class Refused(Exception):
    def __init__(self, status: int, message: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.headers = headers or {}


def encode(body: Any) -> bytes:
    """NaN becomes null."""
    return orjson.dumps(body, default=str, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS)


def reply(body: Any, status: int = 200) -> web.Response:
    return web.Response(body=encode(body), status=status, content_type="application/json")


def refusal(status: int, message: str) -> web.Response:
    return reply({"ok": False, "error": message}, status)


@web.middleware
async def refusals(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Turns every error into a refusal."""
    try:
        return await handler(request)
    except Refused as error:
        response = refusal(error.status, str(error))
        response.headers.update(error.headers)
        if error.status == 401:  # not Basic, for which a browser would open a box of its own
            response.headers["WWW-Authenticate"] = "Bearer"
        return response
    except InputError as error:
        return refusal(400, str(error))
    except web.HTTPMethodNotAllowed as error:
        response = refusal(405, f"{request.path} takes {' or '.join(sorted(error.allowed_methods))}.")
        response.headers["Allow"] = error.headers["Allow"]
        return response
    except web.HTTPClientError as error:
        return refusal(error.status, f"{request.rel_url.raw_path}: {error.reason.lower()}.")
    except ConnectionError:
        return refusal(400, "the connection was closed.")
    except Exception:
        log.exception("%s %s failed", request.method, request.rel_url.raw_path)
        return refusal(500, "the service could not answer. Its log says why; the acquisition goes on.")


async def read_json(request: web.Request, most: int = MAX_BODY) -> Any:
    too_large = Refused(413, f"the body is larger than the limit of {most} bytes.")
    if (request.content_length or 0) > most:
        raise too_large
    try:
        async with asyncio.timeout(BODY_WITHIN):
            body = await request.clone(client_max_size=most).read()
    except web.HTTPRequestEntityTooLarge:
        raise too_large from None
    except TimeoutError:
        raise Refused(408, f"the body did not arrive within {BODY_WITHIN:g} s.") from None
    except (web.RequestPayloadError, ConnectionError):
        raise InputError("the body was cut short or wrongly encoded.") from None
    try:
        # PowerShell and Notepad save UTF-16, or UTF-8 behind a byte-order mark.
        marked = "utf-16" if body[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return orjson.loads(body.decode(request.charset or marked).removeprefix("\ufeff"))
    except (UnicodeError, LookupError):
        raise InputError("the body is not UTF-8. Send UTF-8, or name its charset in Content-Type.") from None
    except orjson.JSONDecodeError as error:
        raise InputError(f'the body is not JSON such as {{"command": "mark", "text": "..."}}: {error}.') from None


def query_number(request: web.Request, name: str, default: float, low: float, high: float) -> float:
    try:
        number = float(request.query.get(name, default))
    except ValueError:
        number = math.nan
    if not low <= number <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}.")
    return number


def query_span(request: web.Request, now: float, usual: float) -> tuple[int, int]:
    """`start` and `stop`, given in Unix seconds, as microseconds. By default the last `usual` seconds."""
    stop = query_number(request, "stop", now, 0, LAST_SECOND)
    start = query_number(request, "start", max(0, stop - usual), 0, LAST_SECOND)
    if start >= stop:
        raise InputError("start must be before stop.")
    return micros(start), micros(stop)
