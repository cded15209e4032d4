import json

from daq.rig import parse_rig
from daq.service import Service
from simulators import Simulation
from tests.brokers import overheard, recorded, restrict
from tests.recordings import duct, duct_service, pointed
from tests.support import subscribed, until

ROOT = "fluedaq/duct"
VALUE, FLAGS, U = (f"{ROOT}/{kind}/flow/velocity_a" for kind in ("values", "flags", "u"))


async def test_values_are_bare_numbers_and_a_missing_one_is_null_with_its_flags_ahead(tmp_path, mosquitto):
    def said(topic):
        return [json.loads(message.payload) for message in messages if message.topic.value == topic]

    async with Simulation(duct()) as simulation, overheard(mosquitto.url, VALUE, FLAGS, U) as (_, messages):
        rig = parse_rig(pointed(simulation, tmp_path, {"url": mosquitto.url, "plain": True}))
        async with Service(rig, simulation.clock):
            await until(lambda: any(said(VALUE)) and any(said(U)))
            simulation.plant.fault("dp_a", "open")
            await until(lambda: ["open_loop"] in said(FLAGS) and said(VALUE)[-1] is None)
            simulation.plant.clear()
            await until(lambda: said(VALUE)[-1])
        await until(lambda: said(VALUE)[-1] is None and said(FLAGS)[-1] == ["stale"])

    frames = [frame for (source, _, _), frame in recorded(tmp_path).items() if source == "flow"]
    values = said(VALUE)[:-1]
    assert values == [frame["values"]["velocity_a"] for frame in frames][-len(values) :]
    assert set(said(U)) <= {frame["u"].get("velocity_a") for frame in frames} | {None}
    flags = None
    for message in messages:
        if message.topic.value == FLAGS:
            flags = json.loads(message.payload)
        elif message.topic.value == VALUE and message.payload == b"null":
            assert flags
    assert not any(message.retain for message in messages)


async def test_without_the_setting_there_are_no_plain_topics(tmp_path, mosquitto):
    async with subscribed(mosquitto.url) as heard, duct_service(tmp_path, {"url": mosquitto.url}):
        await until(lambda: len(heard.get(f"{ROOT}/stations/flow", ())) > 3)

    assert VALUE not in heard


async def test_refused_plain_topics_raise_an_alarm_of_their_own_which_goes_with_the_setting(tmp_path, mosquitto):
    restrict(mosquitto, f"readwrite {ROOT}/#", f"deny {ROOT}/values/#")
    mqtt = {"url": mosquitto.url, "username": "duct"}
    async with duct_service(tmp_path, mqtt | {"plain": True}) as service:
        alarms = service.acquisition.readout.alarms
        assert "values/flow/" in (await until(lambda: alarms.get("service.plain"))).message
        assert "service.broker" not in alarms
    async with duct_service(tmp_path, mqtt) as service:
        assert not service.acquisition.state()["alarms"].get("service.plain", {}).get("active")
