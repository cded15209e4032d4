"""The output that every rig has: frames, alarms and events under `fluedaq/<rig>/`."""

from daq.mqtt.publisher import Publisher
from daq.outputs.base import Context, Output
from daq.rig.mqtt import MqttSettings


class Frames(Publisher, Output):
    def __init__(self, settings: MqttSettings, context: Context) -> None:
        Output.__init__(self, settings, context)
        Publisher.__init__(self, context.acquisition, context.broker_url, context.recorder)
