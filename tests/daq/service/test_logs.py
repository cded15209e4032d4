import io
import json
import logging
import threading

from daq.service import logs


def logger(stream):
    log = logging.Logger("test")
    log.addHandler(handler := logs.Log(stream, readable=False))
    return log, handler


def test_a_flood_is_limited_and_counted(monkeypatch):
    log, handler = logger(stream := io.StringIO())
    for seconds in [0] * 1000 + [60]:
        monkeypatch.setattr(logs, "monotonic", lambda now=seconds: now)
        log.warning("a line\nwith a break")
    log.error("from elsewhere")
    handler.close()
    lines = [json.loads(line) for line in stream.getvalue().splitlines()]
    assert len(lines) == logs.BURST + 2
    assert lines[-2]["skipped"] == 1000 - logs.BURST
    assert (lines[-1]["level"], lines[-1]["message"]) == ("error", "from elsewhere")


def test_a_blocked_stream_does_not_block_the_caller():
    class Blocked(io.StringIO):
        def write(self, text):
            free.wait()
            return super().write(text)

    free = threading.Event()
    log, handler = logger(stream := Blocked())
    log.warning("held")
    assert stream.getvalue() == ""
    free.set()
    handler.close()
    assert "held" in stream.getvalue()


def test_a_log_file_is_rotated_and_only_so_many_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(logs, "FILE_SIZE", 10)
    file = logs.LogFile(tmp_path / "rig.log")

    for number in range(16):
        file.write(f"line {number:02}\n")

    assert sorted(path.name for path in tmp_path.iterdir()) == ["rig.log", *(f"rig.log.{n}" for n in range(1, 6))]
    assert (tmp_path / "rig.log").read_text() == "line 14\nline 15\n"
    assert (tmp_path / "rig.log.5").read_text() == "line 04\nline 05\n"
