"""From CAN frames to readings, by a DBC."""

import math
from collections.abc import Iterator

from fracell.errors import FracellError
from fracell.logs.options import NO_COLUMNS, ReadOptions
from fracell.logs.pack import CELL_VOLTS
from fracell.logs.vehicle.cells import families
from fracell.logs.vehicle.dbc import load_dbc
from fracell.logs.vehicle.stream import FrameDecoder
from fracell.studies.monitoring.layout import (
    CURRENT,
    SOC,
    TEMPERATURE,
    VOLTAGE,
    Decoder,
    Fields,
    Reading,
    further_columns,
)
from fracell.studies.monitoring.packets import Frame, Say

_PLACES = {"current": CURRENT, "voltage": VOLTAGE, "temperature": TEMPERATURE, "soc": SOC}
_BY_DBC = ("current_unit", "voltage_unit", "temperature_unit", "current_wrap")


class BusDecoder(Decoder):
    noun = "frame"
    fields: Fields

    def __init__(self, options: ReadOptions, say: Say) -> None:
        super().__init__(options, say)
        if options.dbc is None:
            raise FracellError("Only a DBC file says what CAN frames mean. Give one with --dbc.")
        if further_columns(options):
            raise FracellError("A live bus gives no further signals. Leave --signals out.")
        if options.cell_columns not in (None, NO_COLUMNS) or options.cell_temperature_columns:
            raise FracellError(
                "On a live bus the DBC's names tell the cells. Leave --cell-columns and "
                "--cell-temperature-columns out, or give --cell-columns none."
            )
        for name in (name for name in _BY_DBC if getattr(options, name)):
            raise FracellError(
                f"On a live bus the DBC gives the units. Correct them there, and leave "
                f"--{name.replace('_', '-')} out."
            )
        wanted = {quantity: getattr(options, f"{quantity}_column") for quantity in _PLACES}
        database, fields = load_dbc(options.dbc), Fields(options)
        decoder = self._decoder = FrameDecoder(database, wanted)
        fields.names = {quantity: signal.name for quantity, signal in decoder.picked.items()}
        if any(families(database.signals, "temperature")):
            fields.names.setdefault("temperature", "the sensors' mean")
        is_wanted = options.cell_columns != NO_COLUMNS
        fields.has_cells = is_wanted and any(families(database.signals, "voltage"))
        fields.notes, fields.cells = decoder.notes, decoder.cell_count * fields.has_cells
        self.adopt(fields)

    def take(self, frame: Frame) -> Iterator[Reading]:
        self.heard += 1
        fields, values, sensors = self.fields, {}, {}
        decoded = self._decoder.decode(frame.identifier, frame.data, frame.is_extended)
        for name, value in decoded.items():
            if name in _PLACES:
                values[_PLACES[name]] = value
            elif not name.endswith("_v"):
                sensors[name] = value
            elif fields.has_cells and CELL_VOLTS[0] < value < CELL_VOLTS[1]:
                number = int(name.removeprefix("cell").removesuffix("_v"))
                values[fields.first_cell + number - 1] = value
                if number > fields.cells or not fields.cells:
                    fields.cells = self._decoder.cell_count
        if sensors and "temperature" not in self._decoder.picked:
            values[TEMPERATURE] = fields.mean_temperature(sensors)
        if values := {place: value for place, value in values.items() if math.isfinite(value)}:
            yield Reading(frame.stamp, None, values)
