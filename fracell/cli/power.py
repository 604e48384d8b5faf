"""The flags that ask a command for power limits."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import typer

from fracell.cli.options import given
from fracell.errors import FracellError

if TYPE_CHECKING:
    from fracell.library.power import PowerLimits

Power: TypeAlias = "PowerLimits | None"

# For each field of `PowerLimits`: its flag, the flag's unit, and its help.
_FLAGS = {
    "min_voltage": ("--min-voltage", "V", "Of one cell. With --max-voltage, adds power limits."),
    "max_voltage": ("--max-voltage", "V", "Of one cell, for the power limits."),
    "horizon": ("--horizon", "S", "How long a limit's current must be held. Default: 10."),
    "max_discharge_current": ("--max-discharge-current", "A", "At the terminals."),
    "max_charge_current": ("--max-charge-current", "A", "At the terminals, and positive."),
    "min_soc": ("--min-soc", "SOC", "No discharge beyond it. Default: 0."),
    "max_soc": ("--max-soc", "SOC", "No charge beyond it. Default: 1."),
    "max_temperature": ("--max-temperature", "DEGREES", "No current beyond it, in °C."),
    "min_charge_temperature": ("--min-charge-temperature", "DEGREES", "No charge below it."),
    "margin": ("--power-margin", "SIGMAS", "Kept from each limit. Default: 2."),
    "interval": ("--power-interval", "S", "Between updates. Default: a tenth of the horizon."),
}


def limits_power(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's `power` parameter into flags. It goes below `reads_logs`."""
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "power"]
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[float | None, typer.Option(flag, metavar=unit, help=help)],
        )
        for name, (flag, unit, help) in _FLAGS.items()
    ]

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        values = given(**{name: arguments.pop(name) for name in _FLAGS})
        command(**arguments, power=_limits(values) if values else None)

    vars(with_flags)["__signature__"] = inspect.Signature(own + flags)
    with_flags.__annotations__ = {p.name: p.annotation for p in own + flags}
    return with_flags


def _limits(values: dict[str, float]) -> "PowerLimits":
    from fracell.library.power import PowerLimits

    if not {"min_voltage", "max_voltage"} <= values.keys():
        raise FracellError(
            "Power limits need both --min-voltage and --max-voltage. Take them from the cell's "
            "data sheet."
        )
    try:
        return PowerLimits(**values)
    except FracellError as error:
        names = rf"\b({'|'.join(_FLAGS)})\b"
        raise FracellError(re.sub(names, lambda name: _FLAGS[name[0]][0], str(error))) from None
