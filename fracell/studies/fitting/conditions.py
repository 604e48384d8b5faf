"""What a fit's logs say about the cell in use, for filters to start from."""

from collections.abc import Sequence

import numpy as np

from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import Diagram
from fracell.jit import Array
from fracell.library.models import CHOSEN_TITLE
from fracell.studies.fitting.misfit import local_means
from fracell.studies.fitting.records import by_temperature
from fracell.studies.fitting.trials import Record, Trial, plan_model

# A run may start under a heavier load than any in the fit.
_MARGIN = 1.5
# How far process noise lets a state stray, in typical residuals.
_STRAY = 6.0


def set_state_noise(model: Diagram, records: Sequence[Record], residual: float) -> None:
    """Set each voltage state's `initial_std` from its size under load, and its `drift`.

    A model's errors last for many samples. With no process noise, a filter puts them into SOC.
    A model that the fit chose has its `initial_std` already.
    """
    plan = plan_model(model, records[0].log.signals)
    current = np.abs(np.concatenate([record.log.current for record in records]))
    loaded = current >= 0.01 * current.max()
    for state in plan.states:
        end = state.item.path, state.field
        if state.field == "voltage" and plan.is_state(end):
            values = Trial(plan, records, 1, end).whole()[:, 0]
            if not values.var() > 0:
                continue
            # For a first-order lag of time constant τ under white noise, this is √(2/τ).
            pace = np.sqrt(np.mean(np.diff(values) ** 2) / values.var() / model.step)
            std = _MARGIN * np.sqrt(np.mean(values[loaded] ** 2))
            for name, value in (("initial_std", std), ("drift", _STRAY * residual * pace)):
                if name == "drift" or model.title != CHOSEN_TITLE:
                    model.set(f"{end[0]}.{name}", float(f"{value:.3g}"))


def temperature_table(records: Sequence[Record], soc: Array | None) -> Setting | None:
    """The logs' temperature over SOC. A fit's tables hold its effect without naming it.

    Logs at several temperatures give tables over temperature instead.
    """
    known = [record.log.temperature for record in records if record.log.temperature is not None]
    if len(known) < len(records) or len(by_temperature(records)) > 1:
        return None
    degrees = np.concatenate(known)
    if soc is None or np.ptp(soc) < 0.05 or np.ptp(degrees) < 0.1:
        return Setting(value=round(float(degrees.mean()), 1))
    points, means = local_means(degrees, soc)
    return Setting(value=np.round(means, 1).tolist(), soc=points.tolist())
