import itertools
import math
import runpy

import pytest
from helpers import ROOT

import cosim


def test_the_heat_pump_solves_at_every_corner_and_obeys_physics():
    pytest.importorskip("tespy")
    scenario = cosim.load_scenario(ROOT / "scenarios/heat_pump.toml")
    plant = runpy.run_path(str(ROOT / "scenarios/heat_pump.py"))["HeatPump"]()
    plant.start(0)
    # The radiators give 8 kW at 50 and 43 °C in a room at 20 °C.
    capacity, conductance = 8000 / 7, 8000 * math.log(30 / 23) / 7
    corners = itertools.product(*(setpoint.bounds for setpoint in scenario.setpoints.values()))
    for corner, outdoors in zip(corners, itertools.cycle([-10, 10, 2]), strict=False):
        plant.curve, plant.air, plant.water, plant.T_out = *corner, outdoors
        plant.step(0, 3600)
        flow = capacity * plant.water
        heat = flow * (plant.T_flow - 20) * -math.expm1(-conductance / flow)
        assert plant.heat == pytest.approx(heat, rel=0.01)
        carnot = (plant.T_flow + 273.15) / (plant.T_flow - outdoors)
        assert 0.2 < plant.heat / plant.compressor / carnot < 0.7
