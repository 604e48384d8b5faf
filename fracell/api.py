"""The names that `fracell` exports."""

from fracell.blocks.replay import open_log as read_log
from fracell.errors import FracellError
from fracell.graph.contract.problems import InvalidDiagram
from fracell.graph.document.diagram import Cell, Diagram, Override
from fracell.graph.document.storage import save
from fracell.graph.engine.result import Result, RunStopped
from fracell.graph.engine.simulation import Simulation
from fracell.graph.planning.plan import validate
from fracell.library.cells import open_cell as load_cell
from fracell.library.diagrams import open_diagram as load
from fracell.library.power import PowerLimits
from fracell.library.schema import schema
from fracell.logs.log import Log
from fracell.logs.options import ReadOptions, SpectrumOptions
from fracell.logs.spectrum import Spectrum, read_spectrum
from fracell.studies.comparing import compare
from fracell.studies.demo import demo
from fracell.studies.estimating import estimate
from fracell.studies.exporting.job import export
from fracell.studies.fitting import fit
from fracell.studies.health.job import health
from fracell.studies.impedance import Impedance, impedance
from fracell.studies.inspecting import inspect
from fracell.studies.listing import list_library
from fracell.studies.monitoring import monitor
from fracell.studies.ocv import ocv
from fracell.studies.packs.job import pack
from fracell.studies.reports import Report
from fracell.studies.reproducing import reproduce
from fracell.studies.running import run
from fracell.studies.sensitivity import sensitivity
from fracell.studies.sweeping import sweep

__all__ = [
    "Cell",
    "Diagram",
    "FracellError",
    "Impedance",
    "InvalidDiagram",
    "Log",
    "Override",
    "PowerLimits",
    "ReadOptions",
    "Report",
    "Result",
    "RunStopped",
    "Simulation",
    "Spectrum",
    "SpectrumOptions",
    "compare",
    "demo",
    "estimate",
    "export",
    "fit",
    "health",
    "impedance",
    "inspect",
    "list_library",
    "load",
    "load_cell",
    "monitor",
    "ocv",
    "pack",
    "read_log",
    "read_spectrum",
    "reproduce",
    "run",
    "save",
    "schema",
    "sensitivity",
    "sweep",
    "validate",
]
