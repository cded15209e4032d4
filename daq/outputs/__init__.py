"""What leaves a running rig for other systems. A third party adds one under the entry point `fluedaq.outputs`."""

from daq.outputs.base import Context, Output
from daq.outputs.running import check_outputs, check_tables, running_outputs

__all__ = ["Context", "Output", "check_outputs", "check_tables", "running_outputs"]
