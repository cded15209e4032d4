"""Sensor models: from a raw signal to a value with its quality and data-sheet uncertainty."""

from typing import Annotated

from pydantic import Field

from drivers.sensors.platinum import Platinum
from drivers.sensors.response import Accuracy, Response
from drivers.sensors.sensitivity import Sensitivity
from drivers.sensors.thermocouple import Its90, Thermocouple
from drivers.sensors.transducers import Baratron, Setra267, Transducer

Sensor = Annotated[
    Transducer | Setra267 | Baratron | Thermocouple | Platinum | Sensitivity, Field(discriminator="type")
]

__all__ = [
    "Accuracy",
    "Baratron",
    "Its90",
    "Platinum",
    "Response",
    "Sensitivity",
    "Sensor",
    "Setra267",
    "Thermocouple",
    "Transducer",
]
