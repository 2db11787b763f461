"""The step of `step_speed`, with held inputs, in two other co-simulation frameworks."""

import logging
from pathlib import Path
from typing import Any

import mosaik
import mosaik_api_v3
import pandas as pd
from step_speed import RECORDED, REFERENCES, TAU, instance, lag_fmu, microseconds, ours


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
    return float(rows[-1][-1])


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
        "inputs": [{"name": "u", "value": 1.0}, {"name": "T_amb", "value": 0.0}],
        "parameters": [{"name": "tau", "value": TAU}],
        "outputs": [{"name": "y"}],
    }
    agents = [{"id": "agent", "modules": [simulator]}]
    agency = LocalMASAgency(agent_configs=agents, env={"rt": False}, variable_logging=False)
    agency.run(until=steps)
    return float(agency.get_results()["agent"]["plant"]["y"].dropna().iloc[-1])


def measure(scratch: Path) -> pd.DataFrame:
    logging.disable(logging.WARNING)
    fmu = lag_fmu.build(scratch)
    first = microseconds(fmu, {"cosim": (ours, 90_000), "mosaik": (with_mosaik, 18_000)}, 5)
    return first.join(microseconds(fmu, {"AgentLib": (with_agentlib, 9_000)}, 5))
