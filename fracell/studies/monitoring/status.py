"""A live run in one line, for the terminal and the editor."""

import math
from collections.abc import Mapping

from fracell.graph.engine.result import Result
from fracell.studies.monitoring.session import Session


def status_line(session: Session, result: Result | None) -> str:
    """What is wrong comes first, since a narrow terminal cuts the end."""
    decoder = session.decoder
    if result is None:
        return f"Waiting for readings. {decoder.noun.capitalize()}s so far: {decoder.heard:,}"
    last = {n: float(values[-1]) for n, values in result.items() if values.ndim == 1}
    minutes, seconds = divmod(int(result.time[-1]), 60)
    parts = [f"{minutes // 60}:{minutes % 60:02}:{seconds:02}", _state(session, last)]
    if math.isfinite(soc := last.get("soc", math.nan)):
        band = f" ± {200 * last['soc_std']:.1f}" if "soc_std" in last else ""
        parts.append(f"SOC {100 * soc:.1f}{band} %")
    if math.isfinite(last.get("soc_min", math.nan) + last.get("soc_max", math.nan)):
        parts.append(f"cells {100 * last['soc_min']:.1f} to {100 * last['soc_max']:.1f} %")
    if not (session.silent_for or last["gap"] == 1):
        volts = last["voltage_v"]
        parts += [f"{volts:.4g} V" * math.isfinite(volts), f"{last['current_a'] + 0.0:.4g} A"]
    if decoder.passed_over:
        parts.append(f"{decoder.passed_over:,} passed over")
    return "  ".join(filter(None, parts))


def _state(session: Session, last: Mapping[str, float]) -> str:
    if session.fault:
        return "NO ESTIMATE"
    if session.silent_for:
        return f"SILENT for {session.silent_for:,.0f} s"
    if session.is_unsure:
        return "SIGN UNCONFIRMED"
    return "NOT TRUSTED" if last.get("trusted") == 0 else ""
