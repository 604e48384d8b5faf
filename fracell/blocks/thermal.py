"""A cell's core and surface temperature."""

import math

import numpy as np

from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.blocks.response import Complex, Response
from fracell.graph.contract.block import Block
from fracell.graph.contract.parameters import Parameter, State
from fracell.graph.contract.ports import Input, Output
from fracell.graph.engine.program import Context
from fracell.jit import Vector


class CoreAndSurface(Block, kind="core_and_surface", category="Battery"):
    """Cc·dTc/dt = heat − (Tc − Ts)/Ri, and Cs·dTs/dt = (Tc − Ts)/Ri − (Ts − ambient)/Ro

    Its states are the rises above the first ambient, so that by default it starts at rest in
    whatever surroundings it is given. The step is implicit, and so is stable at any size.
    """

    symbol = "Tc, Ts"
    heat = Input("W", "The heat made in the core.", direct=False)
    ambient = Input("°C", "The surroundings.", default=ROOM_TEMPERATURE)
    core = Output("°C", "Tc. Tables over temperature read it.", role="temperature")
    surface = Output("°C", "Ts.")
    core_capacity = Parameter(45.0, "J/K", "Cc.", above=0, shown=True)
    surface_capacity = Parameter(4.0, "J/K", "Cs.", above=0, shown=True)
    inner_resistance = Parameter(2.0, "K/W", "Ri, from core to surface.", above=0, shown=True)
    outer_resistance = Parameter(10.0, "K/W", "Ro, from there to the air.", above=0, shown=True)
    core_rise = State(
        "K", "Tc less the first ambient.", std=2.0, drift=0.01, output=False, prefix="core_"
    )
    surface_rise = State(
        "K", "Ts less the first ambient.", std=2.0, drift=0.01, output=False, prefix="surface_"
    )
    origin: Vector
    """The first ambient."""

    def setup(self, context: Context) -> None:
        self.origin = np.full(self.lanes, math.nan)

    def output(self) -> None:
        for i in range(self.lanes):
            is_first = self.clock[0] == 0 or math.isnan(self.origin[i])
            origin = self.ambient[i] if is_first else self.origin[i]
            self.core[i] = origin + self.core_rise[i]
            self.surface[i] = origin + self.surface_rise[i]

    def advance(self) -> None:
        for i in range(self.lanes):
            is_first = self.clock[0] == 0 or math.isnan(self.origin[i])
            air = 0.0 if is_first else self.ambient[i] - self.origin[i]
            core, surface = self.core_capacity[i] / self.dt, self.surface_capacity[i] / self.dt
            inner, outer = 1 / self.inner_resistance[i], 1 / self.outer_resistance[i]
            into_core = core * self.core_rise[i] + self.heat[i]
            into_surface = surface * self.surface_rise[i] + outer * air
            share = inner / (core + inner)
            rise = (into_surface + share * into_core) / (surface + outer + share * core)
            self.next_surface_rise[i] = rise
            self.next_core_rise[i] = (into_core + inner * rise) / (core + inner)

    def remember(self) -> None:
        for i in range(self.lanes):
            if self.clock[0] == 0 or math.isnan(self.origin[i]):
                self.origin[i] = self.ambient[i]

    def frequency_response(self, s: Complex) -> Response:
        inner, outer = 1 / self.inner_resistance, 1 / self.outer_resistance
        core, surface = self.core_capacity * s + inner, self.surface_capacity * s + inner + outer
        determinant = core * surface - inner**2
        return {
            ("core", "heat"): surface / determinant,
            ("core", "ambient"): inner * outer / determinant,
            ("surface", "heat"): inner / determinant,
            ("surface", "ambient"): core * outer / determinant,
        }
