"""Adds each kind of input to an NI task, with none of NI's defaults left to chance. Every call blocks."""

from typing import Any

from drivers.ni.settings import NiInput

WIRES = {2: "TWO_WIRE", 3: "THREE_WIRE", 4: "FOUR_WIRE"}


def add_channel(channels: Any, name: str, input: NiInput) -> Any:
    """Returns NI's new channel. `channels` is the task's `ai_channels`."""
    from nidaqmx import constants

    low, high = input.limits
    if input.letter:
        return channels.add_ai_thrmcpl_chan(
            input.channel,
            name,
            min_val=low,
            max_val=high,
            units=constants.TemperatureUnits.DEG_C,
            thermocouple_type=constants.ThermocoupleType[input.letter],
            cjc_source=constants.CJCSource.BUILT_IN,
        )
    if input.terminals:
        wiring = constants.TerminalConfiguration[input.terminals.upper().replace("DIFFERENTIAL", "DIFF")]
        return channels.add_ai_voltage_chan(input.channel, name, wiring, low, high, constants.VoltageUnits.VOLTS)
    if input.wires:
        return channels.add_ai_resistance_chan(
            input.channel,
            name,
            min_val=low,
            max_val=high,
            units=constants.ResistanceUnits.OHMS,
            resistance_config=constants.ResistanceConfiguration[WIRES[input.wires]],
            current_excit_source=constants.ExcitationSource.INTERNAL,
            current_excit_val=input.excitation,
        )
    return channels.add_ai_current_chan(
        input.channel,
        name,
        min_val=low / 1000,
        max_val=high / 1000,
        units=constants.CurrentUnits.AMPS,
        shunt_resistor_loc=constants.CurrentShuntResistorLocation.INTERNAL,
    )
