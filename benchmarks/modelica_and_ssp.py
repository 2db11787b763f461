"""Run a Modelica model through OpenModelica, and the SSP systems of OMSimulator's tests.

Usage: python benchmarks/modelica_and_ssp.py [CLONE_OF_OMSIMULATOR]
"""

import re
import shutil
import sys
import time
from pathlib import Path

import numpy as np
from common import markdown
from scipy.integrate import solve_ivp

import cosim
from cosim.engine.assembly import open_plant

MODEL, DAY = Path(__file__).with_name("HP.mo"), 86400


def final(spec: cosim.ModelSpec, names: list[str], step: float, seconds: float) -> list[float]:
    plant = open_plant(spec)
    try:
        plant.start(0.0, {}, names)
        for k in range(round(seconds / step)):
            plant.step(k * step, step)
        return list(plant.read())
    finally:
        plant.close()


def by_scipy() -> tuple[float, int]:
    """Return the kWh and the starts in a day, from HP.mo's equations and start values."""

    def slopes(_: float, state: np.ndarray, heat: float) -> list[float]:
        tank, room, _ = state
        emitted, cop = 400 * (tank - room), 0.45 * (tank + 5) / max(tank - 268.15, 10)
        return [(heat - emitted) / 4e5, (emitted - 150 * (room - 278.15)) / 1e6, heat / cop + 150]

    def switch(_: float, state: np.ndarray, heat: float) -> float:
        return float(state[0] - (325.15 if heat else 321.15))

    switch.terminal = True  # type: ignore[attr-defined]
    now, state, switches = 0.0, [323.15, 305.0, 0.0], 0
    while True:
        done = solve_ivp(
            slopes, (now, DAY), state, events=switch, args=(9000 * (switches % 2),), rtol=1e-10
        )
        now, state = done.t[-1], done.y[:, -1]
        if now >= DAY:
            return state[2] / 3.6e6, (switches + 1) // 2
        switches += 1


def modelica() -> None:
    for attempt in ("first", "again"):
        begin = time.perf_counter()
        open_plant(cosim.ModelSpec(modelica=MODEL))
        print(f"Opening {MODEL.name}, {attempt}: {time.perf_counter() - begin:.1f} s")
    rows = [["Interface", "Step (s)", "kWh", "Starts"]]
    rows.append(["SciPy", "", *"{:.2f} {}".format(*by_scipy()).split()])
    for interface in (None, "co-simulation"):
        for step in (10, 300, 600):
            spec = cosim.ModelSpec(modelica=MODEL, interface=interface)
            joules, starts = final(spec, ["E_el", "starts"], step, DAY)
            rows.append([interface or "default", str(step), f"{joules / 3.6e6:.2f}", f"{starts:g}"])
    markdown("A day of a heat pump that cycles", rows)


def ssp(clone: Path) -> None:
    """Take each test that simulates a stored system and states values after that."""
    tests, rows = clone / "testsuite" / "tests", [["Test", "Variable", "OMSimulator", "Ours"]]
    for test in sorted(tests.glob("*/*.py")):
        text = test.read_text("utf-8")
        system = re.search(r"SSP\('\.\./resources/(\w+)\.ssp'", text)
        after = text.partition("## info: After simulation:")[2]
        expected = dict(re.findall(r"## info: +default\.(\S+): (\S+)", after))
        if system and expected:
            spec = cosim.ModelSpec(ssp=tests / "resources" / system[1] / "SystemStructure.ssd")
            ours = final(spec, list(expected), 0.001, 1)
            rows += [
                [test.stem, *pair, str(own)]
                for pair, own in zip(expected.items(), ours, strict=True)
            ]
    markdown("SSP systems", rows)


if __name__ == "__main__":
    if sys.argv[1:]:
        ssp(Path(sys.argv[1]))
    modelica() if shutil.which("omc") else print("omc is not on PATH, so Modelica is left out")
