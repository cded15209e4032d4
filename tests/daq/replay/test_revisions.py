import json

import pytest

from daq.archive import Amendment, amend, pack
from daq.cli.replay import replay
from daq.recording import record
from tests.recordings import commands, duct, samples


def test_a_recording_replays_with_other_settings_in_any_revision_and_from_a_pack(tmp_path):
    folder = tmp_path / "data"
    record(duct(), folder, samples(0, 12), commands((2, "start"), (10, "stop")))

    def flow(path=folder, **options):
        out = tmp_path / "out.jsonl"
        replay(path, out, **options)
        lines = [json.loads(line) for line in out.read_text("utf-8").splitlines()]
        frames = [line for line in lines if line.get("source") == "flow" and line.get("values") and line["elapsed"]]
        return frames[5]["values"]["mass_flow"]

    recorded = flow()
    assert flow(settings=["flow.diameter=3.95 m"]) == pytest.approx(4 * recorded)
    amend(folder, "last", Amendment(by="AB", reason="Measured again", settings={"flow.diameter": "5.925 m"}))
    assert (flow(run="last"), flow(revision=0), flow()) == pytest.approx((9 * recorded, recorded, recorded))
    assert flow(settings=["flow.probes.a.k=1.2", "flow.probes.b.k=1.2"]) == pytest.approx(18 * recorded)
    pack(folder, "last", tmp_path / "run.zip")
    assert flow(tmp_path / "run.zip") == pytest.approx(9 * recorded)
