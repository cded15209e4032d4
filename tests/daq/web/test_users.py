"""People: the users file, logins and roles, over real sockets."""

import base64
import hashlib
import logging
import unicodedata

import aiohttp
import pytest

from daq.web import logins, users
from daq.web.access import Access
from daq.web.users import read_users
from drivers.errors import InputError
from tests.people import SECRET, write_people
from tests.support import fluedaq

MARK = {"command": "mark", "text": "Flames"}
TOKEN = "correct-horse-battery"
USERS = 'users_file = "users.toml"'


@pytest.fixture
async def site(served, tmp_path):
    write_people(tmp_path / "users.toml")
    (tmp_path / "token.txt").write_text(TOKEN)
    return await served(f'{USERS}\ntoken_file = "token.txt"')


def basic(name, secret=SECRET, encoding="utf-8"):
    return {"Authorization": "Basic " + base64.b64encode(f"{name}:{secret}".encode(encoding)).decode()}


async def ask(site, path, headers=None, body=None):
    async with site.http.request("POST" if body else "GET", path, json=body, headers=headers) as reply:
        return reply.status, await reply.json(content_type=None)


async def session(site, name):
    """The headers of a browser that has logged in."""
    async with site.http.post("/api/login", json={"name": name, "secret": SECRET}) as reply:
        cookie = reply.headers["Set-Cookie"]
    assert "HttpOnly" in cookie
    assert "SameSite=Strict" in cookie
    return {"Cookie": cookie.partition(";")[0]}


def test_the_command_keeps_a_file_of_hashes(tmp_path):
    file = tmp_path / "users.toml"
    name = 'Prüfer "A". B'
    assert fluedaq("users", "add", file, name, "--role", "operate", input="grüne Tür 42\r\n").returncode == 0
    assert "grüne" not in file.read_text(encoding="utf-8")
    _, n, r, p, salt, stored = read_users(file)[name].secret.split(":")
    assert (n, r, p) == ("16384", "8", "5")
    assert (
        hashlib.scrypt("grüne Tür 42".encode(), salt=bytes.fromhex(salt), n=16384, r=8, p=5, dklen=32).hex() == stored
    )
    assert users.secret_matches(unicodedata.normalize("NFD", "grüne Tür 42"), read_users(file)[name])

    assert "add --replace" in fluedaq("users", "add", file, name.upper(), "--role", "view", input=SECRET).stderr
    assert fluedaq("users", "list", file).stdout.split(maxsplit=1) == ["operate", f"{name}\n"]
    assert fluedaq("users", "remove", file, name.lower()).returncode == 0
    assert read_users(file) == {}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_that_an_editor_saved_again_reads_the_same(tmp_path, encoding):
    write_people(file := tmp_path / "users.toml")
    before = read_users(file)
    file.write_bytes(file.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert read_users(file) == before


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "there is no users file"),
        ("", "has no users"),
        ('[users.a]\nrole = "boss"', "authorise"),
        ('[users.a]\nrole = "view"\nsecret = "in the clear"', "fluedaq users add"),
    ],
)
def test_no_service_starts_with_users_that_cannot_log_in(bench_rig, tmp_path, text, words):
    if text is not None:
        (tmp_path / "users.toml").write_text(text)
    with pytest.raises(InputError, match=words) as refusal:
        Access(bench_rig(USERS).web, tmp_path)
    assert "in the clear" not in str(refusal.value)


def test_a_short_secret_and_a_name_with_a_colon_are_refused():
    with pytest.raises(InputError, match="10 or more"):
        users.hash_secret("short")
    with pytest.raises(InputError, match="no colon"):
        users.check_name("a:b")


async def test_a_stranger_gets_only_the_empty_page_and_a_sign_of_life(site):
    paths = ["state", "meta", "channels", "layout", "user", "history", "journal", "runs", "runs/last/export.csv", "x"]
    for path in ("/metrics", "/static/%2e%2e/api/state", *(f"/api/{path}" for path in paths)):
        assert (await ask(site, path))[0] in (401, 404)
        assert (await ask(site, path))[1].keys() == {"ok", "error"}
    assert (await ask(site, "/api/commands", body=MARK))[0] == 401
    with pytest.raises(aiohttp.WSServerHandshakeError, match="401"):
        await site.http.ws_connect("/api/live")
    assert (await ask(site, "/healthz"))[1].keys() == {"status"}
    assert "problems" in (await ask(site, "/healthz", basic("Viewer")))[1]
    async with site.http.get("/") as reply:
        assert "bench" not in await reply.text()


async def test_a_viewer_looks_and_an_operator_commands_in_their_own_name(site):
    assert (await ask(site, "/api/state", basic("viewer")))[0] == 200
    status, reply = await ask(site, "/api/commands", basic("viewer"), MARK)
    assert (status, reply["error"]) == (403, "Viewer has the role view, and this needs the role operate.")

    forged = MARK | {"_origin": {"by": "Authoriser", "route": "dashboard"}}
    for headers, route in [
        (basic("Prüfer"), "http"),
        (basic("prüfer", encoding="latin-1") | {"X-Fluedaq-Route": "ctl"}, "ctl"),
        (await session(site, "Prüfer") | {"X-Fluedaq-Route": "dashboard"}, "dashboard"),
    ]:
        _, reply = await ask(site, "/api/commands", headers, forged)
        assert (reply["by"], reply["route"]) == ("Prüfer", route)


async def test_the_shared_token_still_looks_and_commands(site):
    token = {"Authorization": f"Bearer {TOKEN}"}
    assert (await ask(site, "/api/state", token))[0] == 200
    status, reply = await ask(site, "/api/commands", token, MARK)
    assert (status, reply["route"], reply.get("by")) == (200, "http", None)


@pytest.mark.parametrize("wrong", [basic("Prüfer", "a guess"), basic("nobody"), {"Authorization": "Bearer a guess"}])
async def test_failed_logins_are_slowed_down_and_lock_nobody_else_out(site, monkeypatch, wrong):
    before = await session(site, "Prüfer")
    now = logins.time.monotonic()
    monkeypatch.setattr(logins, "time", type("Stopped", (), {"monotonic": lambda: now}))
    assert [(await ask(site, "/api/state", wrong))[0] for _ in range(4)] == [401, 401, 401, 429]
    now += 1.5
    assert (await ask(site, "/api/state", wrong))[0] == 401
    assert "Try again in 2 s" in (await ask(site, "/api/state", wrong))[1]["error"]
    assert (await ask(site, "/api/state", before))[0] == 200
    assert (await ask(site, "/api/state", basic("Viewer")))[0] == 200


async def test_whoever_is_removed_or_logs_out_is_out_at_once(site, tmp_path):
    operator = await session(site, "Prüfer")
    viewer = await session(site, "Viewer")
    file = tmp_path / "users.toml"
    people = read_users(file)
    file.write_text("half an edit [")
    assert (await ask(site, "/api/state", operator))[0] == 200

    async with site.http.ws_connect("/api/live", headers=operator) as live:
        assert "frames" in await live.receive_json()
        users.write_users(file, {"Viewer": people["Viewer"]})
        async for _ in live:  # until the service hangs up
            pass
    assert (await ask(site, "/api/state", operator))[0] == 401
    assert (await ask(site, "/api/state", viewer))[0] == 200
    await ask(site, "/api/logout", viewer, {"": ""})
    assert (await ask(site, "/api/state", viewer))[0] == 401


def test_beyond_loopback_users_replace_the_token_and_their_lack_is_warned_of(bench_rig, tmp_path, monkeypatch, caplog):
    monkeypatch.delenv("FLUEDAQ_TOKEN", raising=False)
    write_people(tmp_path / "users.toml")
    with caplog.at_level(logging.WARNING):
        Access(bench_rig(USERS, "0.0.0.0:8080").web, tmp_path)
        Access(bench_rig().web, tmp_path)
        assert not caplog.text
        monkeypatch.setenv("FLUEDAQ_TOKEN", TOKEN)
        Access(bench_rig(listen="0.0.0.0:8080").web, tmp_path)
    assert "Anyone who can reach 0.0.0.0:8080" in caplog.text
