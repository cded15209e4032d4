"""How far the corrected rise of ISO 1716 lies from the true one, for simulated vessels and loggers."""

import numpy as np

from daq.methods.bomb.trace import find_periods
from simulators.plants.bomb import COOLING, JACKET, Vessel, record

CAPACITY, RISE, IGNITION, TRACES = 13_188.0, 3.0, 300.0, 50
CASES = (  # seconds between readings, noise and resolution in K, and Newton's constant
    (1, 0.0, 0.0, COOLING),
    (1, 0.002, 0.0001, COOLING),
    (1, 0.01, 0.001, COOLING),
    (1, 0.0, 0.01, COOLING),
    (30, 0.001, 0.002, COOLING),
    (1, 0.0, 0.0, 10 * COOLING),
)


def run() -> None:
    random = np.random.default_rng(0)
    for interval, noise, step, cooling in CASES:
        vessel = Vessel(CAPACITY, JACKET - RISE / 2, JACKET, cooling)
        time, true = map(np.array, record(vessel, RISE * CAPACITY, IGNITION, interval=interval))
        errors = []
        for _ in range(TRACES):
            read = true + random.normal(0, noise, len(time)) + random.uniform(0, step)
            periods = find_periods(time - IGNITION, np.round(read / step) * step if step else read)
            errors.append(100 * ((periods.t_m - periods.t_i + periods.correction) / RISE - 1))
        print(
            f"every {interval} s, noise {noise * 1e3:g} mK, resolution {step * 1e3:g} mK, cooling {cooling:g}/s: "
            f"mean error {np.mean(errors):+.2f} %, standard deviation {np.std(errors):.2f} %"
        )
