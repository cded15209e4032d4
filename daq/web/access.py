"""Who may look, who may command, and who may issue a report."""

import base64
import hashlib
import hmac
import logging
import time
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from daq.rig.problems import validated
from daq.rig.web import WebSettings
from daq.web.logins import Logins, Person
from daq.web.origins import Origins
from daq.web.replies import Refused, read_json, reply
from daq.web.users import Role, Users
from drivers.settings import Settings

log = logging.getLogger(__name__)

COMMAND_RATE = 20.0  # a second
COMMAND_BURST = 200.0
OPEN_TO_ALL = ("/", "/healthz", "/api/login", "/api/logout")
"""These and the page's own files tell a stranger nothing about the rig."""
CHALLENGE = "log in first. A program sends its user's name and secret by HTTP Basic authentication."


class _Login(Settings):
    name: str
    secret: str


def route_of(request: web.Request) -> str:
    """How a command came. The dashboard and `ctl` say so themselves."""
    claimed = request.headers.get("X-Fluedaq-Route")
    if claimed in ("dashboard", "ctl"):
        return claimed
    return "http"


class Access:
    """Raises `InputError` if the token or the users file that the settings need is lacking."""

    def __init__(self, settings: WebSettings, folder: Path) -> None:
        self._origins = Origins(settings)
        self._token = settings.token(folder)
        self._logins: Logins | None = None
        if settings.users_file:
            self._logins = Logins(Users((folder / settings.users_file).absolute()))
        elif settings.exposed:
            log.warning(
                "Anyone who can reach %s can look at every test and download it, and commands name no person. "
                "Give each person a login: see `fluedaq users --help`.",
                ", ".join(settings.hosts) or settings.listen,
            )
        self._allowance = COMMAND_BURST
        self._counted = time.monotonic()

    @property
    def has_users(self) -> bool:
        return self._logins is not None

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._origins.check(request)
        if request.path in OPEN_TO_ALL or request.path.startswith("/static/"):
            return await handler(request)
        if request.method == "POST":
            await self.require(request, Role.OPERATE)
            self._check_rate()
        else:
            await self.require(request, Role.VIEW)
        return await handler(request)

    async def require(self, request: web.Request, role: Role) -> Person:
        """Who asks. Raises `Refused` unless they have that role."""
        if not self._logins:
            if self._token and role != Role.VIEW:
                self._check_token(request)
            return Person("", role)
        person = await self._identify(request, self._logins)
        if not person.role.includes(role):
            who = person.name or "The shared token"
            raise Refused(403, f"{who} has the role {person.role}, and this needs the role {role}.")
        return person

    async def may_look(self, request: web.Request) -> bool:
        try:
            await self.require(request, Role.VIEW)
        except Refused:
            return False
        return True

    async def signer(self, request: web.Request, role: Role, typed: str) -> str:
        """The name under which a run is amended or issued. With users it is the login's, whatever was typed."""
        person = await self.require(request, role)
        if self._logins and not person.name:
            raise Refused(403, "the shared token names nobody, and this needs a person. Log in.")
        if not (name := person.name or typed.strip()):
            raise Refused(400, "by: give the name of the person who does this.")
        return name

    async def describe(self, request: web.Request) -> web.Response:
        """What the page needs to know about its user."""
        if not self._logins:
            return reply({"name": None, "role": Role.AUTHORISE, "needs_token": bool(self._token)})
        person = await self.require(request, Role.VIEW)
        return reply({"name": person.name, "role": person.role, "needs_token": False})

    async def log_in(self, request: web.Request) -> web.Response:
        if not self._logins:
            raise Refused(404, "there are no users here, and so no login.")
        given = validated(_Login, await read_json(request), "login")
        person = await self._logins.check(given.name, given.secret, request.remote or "")
        response = reply({"ok": True, "name": person.name, "role": person.role})
        encrypted = request.secure or request.headers.get("Origin", "").startswith("https:")
        session = self._logins.open(person)
        response.set_cookie(_cookie(request), session, httponly=True, samesite="Strict", secure=encrypted)
        return response

    async def log_out(self, request: web.Request) -> web.Response:
        if self._logins:
            self._logins.close(request.cookies.get(_cookie(request), ""))
        response = reply({"ok": True})
        response.del_cookie(_cookie(request))
        return response

    async def _identify(self, request: web.Request, logins: Logins) -> Person:
        scheme, given = _authorization(request)
        address = request.remote or ""
        if person := logins.person(request.cookies.get(_cookie(request), "")):
            return person
        if scheme == "basic":
            return await logins.check(*_name_and_secret(given), address)
        if scheme == "bearer" and self._token:
            logins.check_token(self._is_token(given), address)
            self._check_token(request)
            return Person("", Role.OPERATE)
        raise Refused(401, CHALLENGE)

    def _check_token(self, request: web.Request) -> None:
        scheme, given = _authorization(request)
        if scheme != "bearer":
            raise Refused(401, "commands need the token. Send it as the header Authorization: Bearer TOKEN.")
        if not self._is_token(given):
            raise Refused(401, "the token is wrong.")

    def _is_token(self, given: str) -> bool:
        assert self._token
        return hmac.compare_digest(given.encode(errors="replace"), self._token.encode())

    def _check_rate(self) -> None:
        now = time.monotonic()
        self._allowance = min(COMMAND_BURST, self._allowance + (now - self._counted) * COMMAND_RATE)
        self._counted = now
        if self._allowance < 1:
            raise Refused(429, f"too many commands: the limit is {COMMAND_RATE:g} a second.")
        self._allowance -= 1


def _cookie(request: web.Request) -> str:
    """The cookie's name. Browsers share cookies among a PC's ports, and a PC may serve several rigs."""
    return f"fluedaq-{hashlib.sha256(request.host.encode(errors='replace')).hexdigest()[:8]}"


def _authorization(request: web.Request) -> tuple[str, str]:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    return scheme.lower(), given.strip()


def _name_and_secret(basic: str) -> tuple[str, str]:
    try:
        pair = base64.b64decode(basic, validate=True)
    except ValueError:
        raise Refused(401, CHALLENGE) from None
    try:
        text = pair.decode()
    except UnicodeDecodeError:  # as Python's requests sends it
        text = pair.decode("latin-1")
    name, _, secret = text.partition(":")
    return name, secret
