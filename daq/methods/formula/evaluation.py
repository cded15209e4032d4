"""Works out a station's formulas for one block of ticks."""

import numpy as np
from pydantic import Field

from daq.methods.formula.functions import is_group, window
from daq.methods.formula.gathering import GATHERERS, Members, gather
from daq.methods.formula.memory import Start, Window
from daq.methods.formula.settings import BUILT_IN, FormulaSettings
from daq.methods.formula.tree import Call, Name, Node, Number
from daq.methods.formula.values import OPERATIONS, Value
from daq.stations import State, Ticks, Total, outside_run


class Memory(State):
    """Of each call that remembers, by its output and its text, so that an edited formula starts afresh."""

    starts: dict[str, Start] = Field(default_factory=dict)
    totals: dict[str, Total] = Field(default_factory=dict)
    windows: dict[str, Window] = Field(default_factory=dict)


class Evaluation:
    def __init__(self, settings: FormulaSettings, ticks: Ticks, memory: Memory) -> None:
        self._settings = settings
        self._ticks = ticks
        self._earlier = memory
        self._groups = settings.groups
        self._output = ""
        self.memory = Memory()
        """What is to be remembered after this block."""
        self.results: dict[str, Value] = {}
        with np.errstate(all="ignore"):  # what has no value is flagged
            for name, output in settings.outputs.items():
                self._output = name
                self.results[name] = self._value(output.parsed)

    def _value(self, node: Node) -> Value:
        if isinstance(node, Number):
            return Value.of(self._ticks.exact(node.value))
        if isinstance(node, Name):
            return self._named(node.name)
        assert isinstance(node, Call)
        if node.function in GATHERERS:
            return gather(node.function, [self._members(argument) for argument in node.arguments])
        if node.function in OPERATIONS:
            return OPERATIONS[node.function](*map(self._value, node.arguments))
        if node.function == "elapsed":
            return self._elapsed()
        return self._remembering(node, self._value(node.arguments[0]))

    def _named(self, name: str) -> Value:
        if name in self.results:
            return self.results[name]
        if name in self._settings.constants:
            return Value.of(self._ticks[self._settings.constants[name]])
        if name in BUILT_IN:
            return Value.of(self._ticks.exact(BUILT_IN[name]))
        return Value.of(self._ticks[self._settings.named_inputs()[name]])

    def _members(self, node: Node) -> Members:
        if isinstance(node, Name) and is_group(node, self._groups):
            return Members.of(self._ticks.group(self._settings.named_inputs()[node.name]))
        return Members.of(self._value(node))

    def _elapsed(self) -> Value:
        if self._ticks.elapsed is None:
            return Value.of(outside_run(self._ticks))
        return Value.of(self._ticks.exact(self._ticks.elapsed))

    def _remembering(self, call: Call, x: Value) -> Value:
        ticks = self._ticks
        text = self._settings.outputs[self._output].formula[call.start : call.end]
        key = f"{self._output} {call.start} {text}"
        if call.function == "rise":
            self.memory.starts[key] = self._earlier.starts.get(key) or Start()
            return self.memory.starts[key].rise(ticks, x)
        if call.function == "total":
            self.memory.totals[key] = self._earlier.totals.get(key) or Total()
            return Value.of(self.memory.totals[key].add(ticks, x.signal))
        self.memory.windows[key] = self._earlier.windows.get(key) or Window()
        length = window(call, 1 / self._settings.rate)
        if call.function == "moving_mean":
            return self.memory.windows[key].mean(ticks, x, length)
        return self.memory.windows[key].derivative(ticks, x, length)
