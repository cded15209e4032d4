"""`fluedaq size`."""

import json
import math
from typing import Annotated, Any, Literal

import typer
from pydantic import Field, model_validator
from rich.console import Console
from rich.table import Table

from daq.methods.meter.settings import Conditions, Taps
from daq.physics import sizing
from daq.physics.meters import LIMITS, Device
from daq.rig.problems import validated
from drivers.errors import InputError
from drivers.settings import Length, Measured, Quantity, Settings, Temperature

PER_HOUR = 3600 / Conditions().density  # from kg/s to m3/h of reference air
USEFUL = 0.05  # of the transducer's range: an error of 0.5 % of the range is 5 % of the flow there
NEIGHBOURS = 7
Positive = Annotated[float, Measured("Pa", positive=True)]


class Request(Settings):
    pipe: Length
    min_flow: Quantity
    max_flow: Quantity
    transducer: Positive
    min_dp: Positive | None
    type: Literal[
        "orifice", "isa1932", "long_radius", "venturi_nozzle", "venturi_cast", "venturi_machined", "venturi_welded"
    ]
    taps: Taps
    temperature: Temperature = Field(ge=223.15, le=1273.15)
    pressure: Positive = Field(ge=20_000, le=1e7)

    @model_validator(mode="after")
    def _is_consistent(self) -> "Request":
        low, high = LIMITS[self.type].pipe
        if not low <= round(self.pipe, 9) <= high:
            raise InputError(
                f"ISO 5167 covers this type in pipes of {1000 * low:g} to {1000 * high:g} mm. Change --pipe or --type."
            )
        if not 0 < self.flows[0] <= self.flows[1]:
            raise InputError("--min-flow must be above zero, and not above --max-flow.")
        if self.min_dp and self.min_dp >= self.transducer:
            raise InputError("--min-dp must be below --transducer.")
        return self

    @property
    def flows(self) -> tuple[float, float]:
        return Conditions().mass_flow(self.min_flow), Conditions().mass_flow(self.max_flow)


def size(
    pipe: Annotated[str, typer.Option(help="The pipe's inner diameter, such as 100mm.")],
    min_flow: Annotated[str, typer.Option(help="The smallest flow: a mass flow, or a volume flow at 20 degC.")],
    max_flow: Annotated[str, typer.Option(help="The largest flow, such as 70m3/h.")],
    transducer: Annotated[str, typer.Option(help="The top of the transducer's range, such as 622.8Pa.")],
    min_dp: Annotated[
        str | None, typer.Option(help="Its smallest useful reading. By default 5 % of its range.")
    ] = None,
    kind: Annotated[str, typer.Option("--type", help="A meter type of ISO 5167.")] = "orifice",
    taps: Annotated[str, typer.Option(help="corner, flange or D-D/2.")] = "corner",
    temperature: Annotated[str, typer.Option(help="The gas at the meter.")] = "20 degC",
    pressure: Annotated[str, typer.Option(help="The absolute pressure before the meter.")] = "101325 Pa",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Propose bores for a flow meter, and show where each stays within ISO 5167."""
    given = {"pipe": pipe, "min_flow": min_flow, "max_flow": max_flow, "transducer": transducer, "min_dp": min_dp}
    request = validated(
        Request, given | {"type": kind, "taps": taps, "temperature": temperature, "pressure": pressure}, "size"
    )
    gas = sizing.Gas(request.pressure, request.temperature)
    dp = (request.min_dp or USEFUL * request.transducer, request.transducer)
    reaches = {
        device: sizing.reach(device, gas, dp) for device in sizing.bores(request.type, request.pipe, request.taps)
    }
    proposed = sizing.propose(reaches, request.flows)
    devices = list(reaches)
    others = [devices[round(step * (len(devices) - 1) / (NEIGHBOURS - 1))] for step in range(NEIGHBOURS)]
    rows = [
        _row(d, reaches[d], gas, request, d in proposed) for d in sorted({*proposed, *others}, key=lambda d: d.bore)
    ]
    advice = _advice([reaches[device] for device in proposed], proposed, request)
    if as_json:
        print(
            json.dumps(
                {"proposed_mm": [round(1000 * d.bore) for d in proposed], "advice": advice, "bores": rows}, indent=2
            )
        )
    else:
        _show(rows, dp)
        print("\n".join(["", *advice]))


def _row(device: Device, reach: sizing.Reach, gas: sizing.Gas, request: Request, proposed: bool) -> dict[str, Any]:
    standard = sizing.reach(device, gas, (0.0, math.inf))
    differences = [sizing.pressure_difference(device, gas, flow) for flow in request.flows]
    return {
        "bore_mm": round(1000 * device.bore),
        "beta": device.beta,
        "proposed": proposed,
        "dp_pa": [dp if math.isfinite(dp) else None for dp in differences],
        "iso_5167_m3_h": [PER_HOUR * standard.low, PER_HOUR * standard.high] if standard.low < standard.high else None,
        "usable_m3_h": [PER_HOUR * reach.low, PER_HOUR * reach.high] if reach.low < reach.high else None,
        "limited_by": [reach.low_by, reach.high_by],
    }


def _span(ends: list[float | None] | None) -> str:
    texts = ["choked" if end is None else f"{end:.0f}" if end >= 100 else f"{end:.3g}" for end in ends or ()]
    return " to ".join(texts) or "none"


def _show(rows: list[dict[str, Any]], dp: tuple[float, float]) -> None:
    print(f"Flows are m3/h of dry air at 20 degC and 101325 Pa. The transducer reads {dp[0]:.3g} to {dp[1]:g} Pa.\n")
    table = Table("Bore, mm", "d/D", "dp at your flows, Pa", "Within ISO 5167", "With this transducer", "", box=None)
    for row in rows:
        spans = (_span(row[key]) for key in ("dp_pa", "iso_5167_m3_h", "usable_m3_h"))
        table.add_row(str(row["bore_mm"]), f"{row['beta']:.3f}", *spans, "proposed" * row["proposed"])
    console = Console(highlight=False)
    (console if console.is_terminal else Console(width=200)).print(table)


def _advice(reaches: list[sizing.Reach], proposed: list[Device], request: Request) -> list[str]:
    if not proposed:
        return ["No bore measures these flows within ISO 5167. Try another pipe, or a calibrated meter."]
    sizes = " and ".join(f"{1000 * device.bore:.0f} mm" for device in proposed)
    advice = [
        f"Proposed: {sizes}." + " One bore cannot cover it all: change plates, or add dp_low." * (len(proposed) > 1)
    ]
    if reaches[0].high < request.flows[1]:
        fix = "a larger pipe" + ", or a transducer of larger range" * (reaches[0].high_by == "transducer")
        advice.append(
            f"Above {PER_HOUR * reaches[0].high:.4g} m3/h the {reaches[0].high_by} limits every bore. Use {fix}."
        )
    if reaches[-1].low > request.flows[0]:
        fix = (
            "a smaller pipe, or a calibrated meter"
            if reaches[-1].low_by != "transducer"
            else "a finer transducer as dp_low"
        )
        advice.append(
            f"Below {PER_HOUR * reaches[-1].low:.4g} m3/h the {reaches[-1].low_by} limits the meter. Use {fix}."
        )
    return advice
