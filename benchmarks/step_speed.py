"""Microseconds per plant step for us and for each peer, on one cheap FMU.

Everyone holds the input `u` at 1 and records `u`, `y` and `sum` at every 1 s step. The cost of a
step is the slope between a short and a long run, so start-up does not count.
"""

import ctypes
import logging
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import fmpy
import mosaik
import mosaik_api_v3
import numpy as np
from fmpy.fmi2 import FMU2Slave

import cosim

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
import lag_fmu

RECORDED, REFERENCES = ["u", "y", "sum"], [0, 3, 10]
#: So slow that every window has a moving signal to judge.
TAU = 1e5


def ours(fmu: Path, steps: int) -> float:
    scenario = cosim.Scenario(
        run={"duration": steps},
        plant={"fmu": fmu, "record": RECORDED, "parameters": {"tau": TAU}},
        setpoints={"u": {"bounds": (0, 2), "safe": 1}},
        objective={"minimize": "y"},
        supervisor="fixed",
    )
    run = cosim.run(scenario, fmu.with_name("run"), overwrite=True, report=False)
    return float(run.trace["y"].iloc[-1])


def with_fmpy(fmu: Path, steps: int) -> float:
    options = {"output_interval": 1, "start_values": {"u": 1, "tau": TAU}, "output": RECORDED}
    return float(fmpy.simulate_fmu(str(fmu), validate=False, stop_time=steps, **options)["y"][-1])


def instance(fmu: Path) -> FMU2Slave:
    folder = fmpy.extract(str(fmu), fmu.with_name("unpacked"))
    slave = FMU2Slave(guid="1", unzipDirectory=folder, modelIdentifier="lag")
    slave.instantiate()
    slave.setReal([1], [TAU])
    slave.setupExperiment()
    slave.enterInitializationMode()
    slave.setReal([0], [1.0])
    slave.exitInitializationMode()
    return slave


def with_ctypes(fmu: Path, steps: int) -> float:
    slave = instance(fmu)
    do_step, get = slave.dll["fmi2DoStep"], slave.dll["fmi2GetReal"]
    component, count = ctypes.c_void_p(slave.component), ctypes.c_size_t(3)
    now, one, rows = ctypes.c_double(), ctypes.c_double(1), bytearray()
    references, values = (ctypes.c_uint * 3)(*REFERENCES), (ctypes.c_double * 3)()
    for step in range(steps):
        now.value = step
        do_step(component, now, one, 1)
        get(component, references, count, values)
        rows += values
    slave.freeInstance()
    return float(np.frombuffer(rows)[-2])


class MosaikFmu(mosaik_api_v3.Simulator):
    """The least that mosaik can do: one simulator, which keeps its own record."""

    def __init__(self) -> None:
        model = {"public": True, "params": [], "attrs": RECORDED}
        super().__init__({"type": "time-based", "models": {"Fmu": model}})

    def init(self, sid: str, time_resolution: float, slave: Any, rows: list[Any]) -> Any:
        self.slave, self.rows = slave, rows
        return self.meta

    def create(self, num: int, model: str) -> list[dict[str, str]]:
        return [{"eid": "fmu", "type": model}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        self.slave.doStep(time, 1)
        self.rows.append(self.slave.getReal(REFERENCES))
        return time + 1


def with_mosaik(fmu: Path, steps: int) -> float:
    slave, rows = instance(fmu), []
    with mosaik.World(
        {"Fmu": {"python": f"{__name__}:MosaikFmu"}}, skip_greetings=True, configure_logging=False
    ) as world:
        world.start("Fmu", slave=slave, rows=rows).Fmu()
        world.run(until=steps, print_progress=False)
    slave.freeInstance()
    return float(rows[-1][1])


def with_agentlib(fmu: Path, steps: int) -> float:
    # Imported last of all, because it patches SimPy.
    from agentlib.utils.multi_agent_system import LocalMASAgency

    simulator = {
        "type": "simulator",
        "module_id": "plant",
        "model": {"type": "fmu", "path": str(fmu), "dt": 1, "log_fmu": False},
        "t_sample_communication": 1,
        "t_sample_simulation": 1,
        "save_results": True,
        "inputs": [{"name": "u", "value": 1.0}],
        "parameters": [{"name": "tau", "value": TAU}],
        "outputs": [{"name": "y"}, {"name": "sum"}],
    }
    agents = [{"id": "agent", "modules": [simulator]}]
    agency = LocalMASAgency(agent_configs=agents, env={"rt": False}, variable_logging=False)
    agency.run(until=steps)
    return float(agency.get_results()["agent"]["plant"]["y"].dropna().iloc[-1])


def microseconds(
    fmu: Path, peers: dict[str, tuple[Callable[[Path, int], float], int]], rounds: int
) -> dict[str, float]:
    """Take the best of several rounds, with the peers in turn, so that all meet the same noise."""

    def seconds(simulate: Callable[[Path, int], float], count: int) -> float:
        began = time.perf_counter()
        final = simulate(fmu, count)
        assert abs(final - 1 + np.exp(-count / TAU)) < 1e-4, f"{simulate.__name__} gave {final}"
        return time.perf_counter() - began

    times = [
        [[seconds(run, 900), seconds(run, 900 + steps)] for run, steps in peers.values()]
        for _ in range(rounds)
    ]
    best = zip(peers.items(), np.min(times, axis=0), strict=True)
    return {name: 1e6 * (long - short) / steps for (name, (_, steps)), (short, long) in best}


def measure(scratch: Path) -> dict[str, float]:
    logging.disable(logging.WARNING)
    fmu = lag_fmu.build(scratch)
    peers = {
        "cosim": (ours, 90_000),
        "bare ctypes": (with_ctypes, 90_000),
        "fmpy.simulate_fmu": (with_fmpy, 90_000),
        "mosaik": (with_mosaik, 18_000),
    }
    return microseconds(fmu, peers, 25) | microseconds(fmu, {"AgentLib": (with_agentlib, 9_000)}, 5)
