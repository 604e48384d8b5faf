"""All that sizes the filter's errors beforehand, and judges its estimate afterwards."""

from fracell.graph.document.diagram import Diagram
from fracell.library.recommended.constants import Constants
from fracell.library.recommended.history import history
from fracell.library.recommended.monitor import biases, monitor
from fracell.library.recommended.sheet import Sheet
from fracell.library.recommended.sizes import FROM_HISTORY, sizes
from fracell.library.recommended.verdict import verdict

FROM_READINGS = {
    "current": "A", "temperature": "°C", "voltage": "V", "lost": "", "hidden_drift": "1/√s",
    "age": "s", "refused": "",
}  # fmt: skip
FROM_FILTER = {
    "filter_soc": "", "drop": "V", "cell_voltage": "V", "slow_error": "V", "found_ratio": "",
    "found_scale": "",
}  # fmt: skip
FROM_WEIGHER = {"estimate": "", "estimate_std": "", "ratio": ""}
RESULTS = "soc", "soc_std", "capacity_ah", "status", "trusted"


def supervisor(k: Constants) -> Diagram:
    note = (
        "The load's history sizes the model's errors. The monitor holds the filter against the "
        "voltage, and the verdict gives the band and the status."
    )
    sheet = Sheet("Supervisor", note, **FROM_READINGS, **FROM_FILTER, **FROM_WEIGHER)
    sheet.add("constant", "capacity", value=1.0)
    sheet.add("delay", "last_soc", {"u": "filter_soc"})
    sheet.add("delay", "last_scale", {"u": "found_scale"}, initial=1.0)
    parts = {
        "history": history(k), "sizing": sizes(k), "monitor": monitor(), "biases": biases(k),
        "verdict": verdict(k),
    }  # fmt: skip
    # Any other input is fed by the block of its own name.
    sources = {
        "soc": "last_soc", "scale": "last_scale", "bias": "biases.ratio",
        **{name: f"history.{name}" for name in (*FROM_HISTORY, "c_rate")},
        **{name: f"sizing.{name}" for name in ("usual", "tolerance", "outside", "kelvins")},
        **{f"recent_{name}": f"monitor.recent_{name}" for name in ("drop", "misfit", "error")},
        **{name: f"monitor.{name}" for name in ("disagreement", "strangeness")},
    }  # fmt: skip
    for name, part in parts.items():
        ports = (port for port, node in part.blocks.items() if node.type == "inport")
        sheet.add(part, name, {port: sources.get(port, port) for port in ports})
    return sheet.drawn(
        sizes="sizing.sizes", soc_drift="monitor.soc_drift", learning="monitor.learning",
        offset_bias="biases.offset", ratio_bias="biases.ratio",
        **{name: f"verdict.{name}" for name in RESULTS},
    )  # fmt: skip
