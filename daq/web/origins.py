"""Keeps other web pages out.

Any web page that the operator opens can send requests to this PC. The Origin check stops such a page, and the Host
check stops one that has pointed its own name at our address (DNS rebinding).
"""

import ipaddress
import socket
from urllib.parse import urlsplit

from aiohttp import web

from daq.rig.network import is_loopback
from daq.rig.web import WebSettings
from daq.web.replies import Refused

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class Origins:
    def __init__(self, settings: WebSettings) -> None:
        self._proxied = set(settings.hosts)
        self._on_network = not is_loopback(settings.host)
        self._names = set(settings.hosts)
        if self._on_network:
            own = socket.gethostname().lower()
            self._names |= {settings.host, own, f"{own}.local"}

    def check(self, request: web.Request) -> None:
        self._check_host(request)
        if self._is_foreign(request):
            raise Refused(403, "requests from other web pages are refused.")

    def _check_host(self, request: web.Request) -> None:
        given = request.headers.get("Host")
        if given is None:  # HTTP/1.0, which no browser speaks
            return
        host = _host_name(f"//{given}")
        if not (is_loopback(host) or host in self._names or (self._on_network and _is_address(host))):
            raise Refused(403, f"this service does not answer to the name {host!r}. Add it to web.hosts in the rig.")

    def _is_foreign(self, request: web.Request) -> bool:
        origin = request.headers.get("Origin")
        if origin is None:  # images and scripts carry no Origin; a link to the dashboard is welcome
            return request.path != "/" and request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        same = origin.lower().partition("://")[2] == request.headers.get("Host", "").lower()
        return not same and _host_name(origin) not in self._proxied


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)
    response.headers["Cache-Control"] = "no-store"  # on a shared PC, nothing may outlast a login


def _host_name(url: str) -> str:
    try:
        return (urlsplit(url).hostname or "").rstrip(".")
    except ValueError:
        return ""


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
