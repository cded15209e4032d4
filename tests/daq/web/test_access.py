import asyncio
import json
import socket
import ssl
from urllib.parse import urlsplit

import aiohttp
import pytest
import trustme

from daq.acquisition import Acquisition
from daq.web import access, listening, replies, serve_web
from daq.web.access import Access
from drivers.errors import InputError

MARK = {"command": "mark", "text": "Flames"}
TOKEN = "correct-horse-battery"


async def post(site, body=MARK, **headers):
    data = body if isinstance(body, bytes) else json.dumps(body)
    async with site.http.post("/api/commands", data=data, headers=headers) as reply:
        return reply.status, await reply.json()


async def status(site, path, **headers):
    async with site.http.get(path, headers=headers) as reply:
        return reply.status


async def test_a_plain_program_commands_on_loopback_without_a_token(served, monkeypatch):
    monkeypatch.setenv("FLUEDAQ_TOKEN", TOKEN)  # as for `fluedaq ctl` to another PC
    code, reply = await post(await served())
    assert (code, reply["ok"], reply["event"], reply["text"]) == (200, True, "mark", "Flames")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
async def test_a_body_saved_by_windows_reads_the_same(served, encoding):
    _, reply = await post(await served(), '{"command": "mark", "text": "200 °C"}\r\n'.encode(encoding))
    assert reply["text"] == "200 °C"


async def test_a_bad_command_is_refused_with_its_cause(served):
    site = await served()
    for body, code, words in [
        (b"{", 400, "not JSON"),
        (b"", 400, "not JSON"),
        (b"[" * 5000, 400, "not JSON"),
        ('{"command": "mark", "text": "°"}'.encode("cp1252"), 400, "not UTF-8"),
        ([], 400, "an object"),
        ({"command": "strat"}, 400, "Did you mean 'start'?"),
        ({"command": "stop"}, 400, "no run is open"),
        (b" " * 65537, 413, "65536 bytes"),
    ]:
        given, reply = await post(site, body)
        assert (given, reply["ok"]) == (code, False)
        assert words in reply["error"]
    assert await status(site, "/api/commands") == 405
    assert await status(site, "/static/server.py") == 404


async def test_another_page_can_neither_command_nor_read(served):
    site = await served()
    for origin in ("https://elsewhere.test", "null", "http://127.0.0.1:1"):
        assert (await post(site, {"command": "start"}, Origin=origin))[0] == 403
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await site.http.ws_connect("/api/live", origin=origin)
    assert site.acquisition.pipeline.run is None
    assert await status(site, "/api/state", **{"Sec-Fetch-Site": "cross-site"}) == 403
    assert await status(site, "/", **{"Sec-Fetch-Site": "cross-site"}) == 200  # a link from the intranet
    assert (await post(site, Origin=site.url))[0] == 200


async def test_a_name_that_is_not_ours_is_refused(served):
    site = await served()
    for host in ("elsewhere.test", "localhost.elsewhere.test:8080"):
        assert await status(site, "/api/state", Host=host) == 403
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await site.http.ws_connect("/api/live", headers={"Host": host}, origin=f"http://{host}")
    assert await status(site, "/api/state", Host="localhost:9000") == 200  # as through an SSH tunnel


async def test_with_a_token_looking_is_free_and_commands_are_not(served, tmp_path):
    (tmp_path / "token.txt").write_bytes(f"{TOKEN}\r\n".encode("utf-16"))
    site = await served('token_file = "token.txt"\nhosts = ["Furnace.test"]')
    assert (await post(site))[0] == 401
    assert (await post(site, Authorization="Bearer wröng"))[0] == 401
    assert (await post(site, Authorization=f"Bearer {TOKEN}", Origin="https://furnace.test"))[0] == 200
    for path in ("/api/state", "/api/layout", "/metrics"):
        async with site.http.get(path, headers={"Host": "furnace.test"}) as reply:
            assert reply.status == 200
            assert TOKEN not in await reply.text()


def test_beyond_loopback_there_is_no_start_without_a_token(bench_rig, monkeypatch):
    monkeypatch.delenv("FLUEDAQ_TOKEN", raising=False)
    for rig in (bench_rig(listen="0.0.0.0:8080"), bench_rig('hosts = ["furnace.test"]')):
        with pytest.raises(InputError, match=r"need a token.*FLUEDAQ_TOKEN"):
            Access(rig.web, rig.folder)
    monkeypatch.setenv("FLUEDAQ_TOKEN", "short")
    with pytest.raises(InputError, match="12 or more"):
        Access(rig.web, rig.folder)
    monkeypatch.setenv("FLUEDAQ_TOKEN", TOKEN)
    assert rig.web.token(rig.folder) == TOKEN


@pytest.mark.parametrize(
    ("web", "listen", "words"),
    [
        ("", "8080", "an address and a port"),
        ("", "127.0.0.1:80800", "up to 65535"),
        ("", "http://127.0.0.1:8080", "an address and a port"),
        ('hosts = ["https://furnace.test"]', "127.0.0.1:0", "without scheme"),
        ('key_file = "key.pem"', "127.0.0.1:0", "needs cert_file"),
    ],
)
def test_a_wrong_setting_is_named(bench_rig, web, listen, words):
    with pytest.raises(InputError, match=words):
        bench_rig(web, listen)


async def test_tls_is_a_setting(served, tmp_path):
    authority, trusting = trustme.CA(), ssl.create_default_context()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "both.pem")
    authority.configure_trust(trusting)
    site = await served('cert_file = "both.pem"')
    assert site.url.startswith("https://")
    async with site.http.ws_connect("/api/live", ssl=trusting, origin=site.url) as live:
        assert "frames" in await live.receive_json()

    (tmp_path / "both.pem").write_text("no certificate")
    with pytest.raises(InputError, match="must be PEM"):
        await served('cert_file = "both.pem"')
    with pytest.raises(InputError, match="there is no file"):
        await served('cert_file = "absent.pem"')


async def test_a_port_that_is_taken_is_named(bench_rig):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        listen = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot listen on {listen}: another program has that port"):
            async with serve_web(Acquisition(bench_rig(listen=listen))):
                pass


def test_windows_numbers_for_a_port_that_cannot_be_had_are_understood():
    # Winsock's WSAEADDRINUSE and WSAEACCES, with the text of a German Windows.
    assert listening.why_not(OSError(10048, "Normalerweise darf jede ...")) == "another program has that port"
    assert "reserves" in listening.why_not(OSError(10013, "Der Zugriff ..."))


def test_devices_and_connections_together_stay_within_what_select_takes_on_windows():
    assert listening.connection_limit(devices=10) == 256
    assert 256 + listening.connection_limit(devices=256) <= 512 - 64


async def test_connections_that_never_finish_their_handshake_count_towards_the_limit(served, tmp_path, monkeypatch):
    monkeypatch.setattr(listening, "MAX_CONNECTIONS", 2)
    monkeypatch.setattr(listening, "SPEAK_WITHIN", 1000)
    trustme.CA().issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "both.pem")
    port = urlsplit((await served('cert_file = "both.pem"')).url).port
    connections = [await asyncio.open_connection("127.0.0.1", port) for _ in range(3)]
    assert await connections[2][0].read() == b""
    assert not connections[1][0].at_eof()
    for _, writer in connections:
        writer.close()


async def test_a_flood_of_commands_is_refused(served, monkeypatch):
    monkeypatch.setattr(access, "COMMAND_BURST", 3)
    monkeypatch.setattr(access, "COMMAND_RATE", 1e-6)
    site = await served()
    assert [(await post(site))[0] for _ in range(4)] == [200, 200, 200, 429]


async def test_silent_and_surplus_connections_are_closed(served, monkeypatch):
    monkeypatch.setattr(replies, "BODY_WITHIN", 0.05)
    address = "127.0.0.1", urlsplit((await served()).url).port
    slow, writer = await asyncio.open_connection(*address)
    writer.write(b"POST /api/commands HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{")
    assert b"408" in await slow.readline()
    writer.close()

    for setting, value, said in (("SPEAK_WITHIN", 0.05, b""), ("MAX_CONNECTIONS", 0, b"HTTP/1.1 503")):
        monkeypatch.setattr(listening, setting, value)
        reader, writer = await asyncio.open_connection(*address)
        assert (await reader.read())[:12] == said
        writer.close()
