"""A sensor's fault reaches an estimator that takes its log as a bus."""

from dataclasses import replace

from numpy.testing import assert_allclose

import fracell
from fracell.library.faults import add_fault
from tests.graph.test_routing import LOG, MODEL, filtered


def test_a_fault_reaches_the_signals_of_a_bus():
    diagram = filtered(MODEL, ("log.bus", "filter.log"))
    diagram.node("log").bus_outputs = {"bus": ["current", "voltage"]}
    diagram.node("filter").bus_inputs = ["log"]
    biased = replace(LOG, current=LOG.current + 0.5, voltage=1.01 * LOG.voltage)
    expected = fracell.run(diagram, log=biased)["soc"]
    add_fault(diagram, "current.offset=0.5,voltage.gain=1.01")
    assert_allclose(fracell.run(diagram, log=LOG)["soc"], expected, atol=1e-9)
