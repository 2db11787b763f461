"""Tune an air-to-water heat pump that TESPy solves in off-design mode (heat_pump.toml).

Usage: pip install tespy && python scenarios/heat_pump.py    (a short run)
   or: cosim run scenarios/heat_pump.toml
"""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from CoolProp.CoolProp import PropsSI
from tespy.components import (
    Compressor,
    Condenser,
    CycleCloser,
    HeatExchanger,
    Pump,
    SimpleHeatExchanger,
    Sink,
    Source,
    Valve,
)
from tespy.connections import Connection
from tespy.networks import Network

import cosim

#: The house needs 8 kW at -10 °C outdoors, and nothing from 16 °C up.
ROOM, COLDEST, NO_LOAD, FULL_LOAD = 20.0, -10.0, 16.0, 8000.0
#: The efficiencies of the fan and of the circulator, from the wire to the fluid.
FAN, PUMP = 0.35, 0.3
#: The inputs for which the components are sized: curve, air, water and T_out.
DESIGN = (50.0, 1.0, 1.0, COLDEST)

# At part load TESPy warns, at every solve, that it holds a characteristic at its last value.
logging.getLogger("TESPyLogger").setLevel(logging.CRITICAL)


class HeatPump:
    """A propane heat pump with a variable-speed compressor, and the radiators that it feeds.

    The compressor holds the flow temperature on a heating curve, which runs from 25 °C with no
    load to `curve` at full load. `air` and `water` are the flows as shares of their design values.
    The model is steady: each step solves the cycle for the inputs of that step.
    """

    inputs = ("curve", "air", "water", "T_out")
    units = dict.fromkeys(("curve", "T_out", "T_flow", "T_discharge"), "degC") | dict.fromkeys(
        ("compressor", "fan", "pump", "heat", "load"), "W"
    )

    def __init__(self) -> None:
        self.curve, self.air, self.water, self.T_out = DESIGN
        self.compressor = self.fan = self.pump = self.heat = self.load = 0.0
        self.T_flow = self.T_discharge = 0.0
        self._solved: tuple[float, ...] = ()

    def start(self, time: float) -> None:
        self._network = network = _designed()
        self._design = network.save(as_dict=True)
        self._flows = network.get_conn("outdoor").m.val, network.get_conn("flow").m.val
        self.step(time, 0.0)

    def step(self, time: float, seconds: float) -> None:
        inputs = (self.curve, self.air, self.water, self.T_out)
        if inputs == self._solved:
            return
        if not COLDEST - 10 <= self.T_out <= NO_LOAD - 2:
            raise ValueError(f"the model covers -20 to 14 °C outdoors, not {self.T_out:.1f} °C")
        # Newton's method starts from a guess. Should that be too far off, it walks from the
        # design point instead.
        if not (self._solve(*inputs) or self._walk(inputs)):
            raise RuntimeError("TESPy found no operating point")
        self._solved, part = inputs, self._network.get_comp
        self.compressor, self.fan, self.pump = (
            part(name).P.val for name in ("compressor", "fan", "pump")
        )
        self.heat, self.load = -part("radiators").Q.val, FULL_LOAD * _load_share(self.T_out)
        self.T_flow = self._network.get_conn("flow").T.val
        self.T_discharge = self._network.get_conn("discharge").T.val

    def _walk(self, inputs: tuple[float, ...]) -> bool:
        path = np.linspace(DESIGN, inputs, 17)[1:].tolist()
        return all(self._solve(*point, afresh=not i) for i, point in enumerate(path))

    def _solve(
        self, curve: float, air: float, water: float, outdoors: float, afresh: bool = False
    ) -> bool:
        network, flow = self._network, 25 + (curve - 25) * _load_share(outdoors)
        network.get_conn("outdoor").set_attr(T=outdoors, m=air * self._flows[0])
        network.get_conn("flow").set_attr(T=flow, m=water * self._flows[1])
        _guess(network, flow + 273.15, outdoors + 273.15)
        start = self._design if afresh else None
        network.solve("offdesign", design_path=self._design, init_path=start, max_iter=15)
        return bool(network.status == 0)


def _load_share(outdoors: float) -> float:
    return (NO_LOAD - outdoors) / (NO_LOAD - COLDEST)


def _guess(network: Any, flow: float, outdoors: float) -> None:
    """Give the solver rough states to start from, which saves it most of its work. In kelvin."""
    high, low = (PropsSI("P", "T", t, "Q", 0, "R290") for t in (flow + 4, outdoors - 10))
    liquid = PropsSI("H", "P", high, "Q", 0, "R290")
    water = PropsSI("H", "P", 2e5, "T", 0.75 * flow + 0.25 * (ROOM + 273.15), "water")
    states = {
        "suction": (low, PropsSI("H", "P", low, "T", outdoors - 5, "R290")),
        "discharge": (high, PropsSI("H", "P", high, "T", flow + 30, "R290")),
        "liquid throttle": (high, liquid),
        "wet": (low, liquid),
        "blown": (1e5, PropsSI("H", "P", 1e5, "T", outdoors, "air")),
        "exhaust": (1e5, PropsSI("H", "P", 1e5, "T", outdoors - 3, "air")),
        "return vessel pumped": (2e5, water),
    }
    for labels, (pressure, enthalpy) in states.items():
        for label in labels.split():
            network.get_conn(label).set_attr(p0=pressure / 1e5, h0=enthalpy)


def _designed() -> Any:
    """Size the components for full load, with the radiators at 50 and 43 °C."""
    network = Network(iterinfo=False)
    network.units.set_defaults(temperature="degC", pressure="bar", pressure_difference="bar")
    compressor, condenser = Compressor("compressor"), Condenser("condenser")
    valve, evaporator = Valve("valve"), HeatExchanger("evaporator")
    fan, pump, radiators = Compressor("fan"), Pump("pump"), SimpleHeatExchanger("radiators")
    cycle, loop = CycleCloser("cycle"), CycleCloser("loop")

    def join(label: str, *ends: Any, **given: Any) -> None:
        connection = Connection(*ends, label=label)
        connection.set_attr(**given)
        network.add_conns(connection)

    join("suction", evaporator, "out2", compressor, "in1", fluid={"R290": 1}, td_dew=5)
    join("discharge", compressor, "out1", condenser, "in1")
    join("liquid", condenser, "out1", cycle, "in1")
    join("throttle", cycle, "out1", valve, "in1")
    join("wet", valve, "out1", evaporator, "in2")
    join("outdoor", Source("intake"), "out1", fan, "in1", fluid={"air": 1}, T=COLDEST, p=1)
    join("blown", fan, "out1", evaporator, "in1")
    join("exhaust", evaporator, "out1", Sink("outlet"), "in1", p=1, T=COLDEST - 4, design=["T"])
    join("flow", condenser, "out2", radiators, "in1", fluid={"water": 1}, T=50)
    join("return", radiators, "out1", loop, "in1", p=2, T=43, design=["T"])
    join("vessel", loop, "out1", pump, "in1")
    join("pumped", pump, "out1", condenser, "in2")

    # Off design, TESPy's characteristics take the place of the values listed under `design`.
    compressor.set_attr(eta_s=0.7, design=["eta_s"], offdesign=["eta_s_char"])
    condenser.set_attr(dp1=0, dp2=0.15, ttd_u=5)
    condenser.set_attr(design=["dp2", "ttd_u"], offdesign=["zeta2_d4", "UA_char"])
    evaporator.set_attr(dp1=5e-4, dp2=0, ttd_l=5)
    evaporator.set_attr(design=["dp1", "ttd_l"], offdesign=["zeta1_d4", "UA_char"])
    radiators.set_attr(Q=-FULL_LOAD, dp=0.35, Tamb=ROOM)
    radiators.set_attr(design=["Q", "dp"], offdesign=["zeta_d4", "UA"])
    fan.set_attr(eta_s=FAN)
    pump.set_attr(eta_s=PUMP)
    network.solve("design")
    return network


if __name__ == "__main__":
    scenario = cosim.load_scenario(
        Path(__file__).with_suffix(".toml"), overrides={"run.windows": 12}
    )
    run = cosim.run(scenario, "runs/heat-pump", overwrite=True, report=False)
    print(f"{run.summary['energy_kwh']:.1f} kWh in {run.summary['windows']} hours")
    print("Set-points at 2 °C:", run.recommend({"temperature": 275.15}))
