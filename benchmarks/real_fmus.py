"""Drive every FMU in a folder, and compare each variable with FMPy's own simulation.

Usage: python benchmarks/real_fmus.py FOLDER
"""

import functools
import sys
from pathlib import Path

import fmpy
import numpy as np

import cosim
from cosim.engine.assembly import open_plant
from cosim.engine.watchdog import scratch_folder
from cosim.isolation.child import isolated
from environments.fmu.description import FmuDescription

STEPS = 200
CHILLER = {
    "On": 1,
    "TCHWSet": 280,
    "T_CH_in": 285,
    "m_flow_CH": 50,
    "T_CW_in": 300,
    "m_flow_CW": 80,
}
CHILLER_POWER = 348666.67


def difference(path: Path, interface: str) -> str:
    tolerance = 1e-6 if interface == "model-exchange" else None
    plant = open_plant(cosim.ModelSpec(fmu=path, interface=interface, tolerance=tolerance))
    chiller = "TCHWSet" in plant.variables
    step, values = (3600 / STEPS, CHILLER) if chiller else (0.01, {})
    if not chiller:
        values = {n: 1 for n, v in plant.variables.items() if v.causality == "input" and v.numeric}
    names = [n for n, v in plant.variables.items() if v.causality == "output" and v.numeric]
    names = names or [n for n, v in plant.variables.items() if v.causality == "local" and v.numeric]
    try:
        plant.start(0.0, values, names)
        ours = []
        for k in range(STEPS):
            plant.step(k * step, step)
            ours.append(list(plant.read()))
    finally:
        plant.close()

    if chiller and not np.isclose(power := ours[-1][names.index("P")], CHILLER_POWER):
        return f"wrong: P = {power} W, where {CHILLER_POWER} W is expected"

    declared = {v.name for v in fmpy.read_model_description(path, validate=False).modelVariables}

    def whole(name: str) -> str:
        return name if name in declared else name.split("[")[0]

    starts = {
        whole(n): [1] * sum(whole(m) == whole(n) for m in values) if whole(n) != n else v
        for n, v in values.items()
    }
    held = {name: value for name, value in values.items() if name in declared and not chiller}
    as_signals = held and not any(plant.variables[name].whole for name in held)
    columns = [(name, float) for name in ["time", *held]]
    signals = np.array([(time, *held.values()) for time in (0, STEPS * step)], columns)
    outputs = list(dict.fromkeys(map(whole, names)))
    simulate = functools.partial(
        fmpy.simulate_fmu,
        str(path),
        validate=False,
        stop_time=STEPS * step,
        output_interval=step,
        start_values={} if as_signals else starts,
        input=signals if as_signals else None,
        output=outputs,
        record_events=False,
        relative_tolerance=tolerance,
        fmi_type=interface.title().replace("-", ""),
        set_stop_time=False,
    )
    try:
        theirs = simulate()
    except RuntimeError as error:
        return f"runs, ending at {ours[-1]}; FMPy's own simulation fails: {str(error)[-60:]}"
    reference = np.column_stack([theirs[name][1:].reshape(STEPS, -1) for name in outputs])
    scale = np.maximum(np.abs(reference).max(axis=0), 1e-9)
    return (
        f"{len(names)} variables, worst difference {(np.abs(ours - reference) / scale).max():.1e}"
    )


if __name__ == "__main__":
    for file in sorted(Path(sys.argv[1]).glob("*.fmu")):
        description = FmuDescription(file)
        for kind in description.interfaces:
            try:
                with scratch_folder() as scratch:
                    outcome = isolated(
                        lambda f=file, k=kind: difference(f, k), scratch, lambda: None
                    )
            except cosim.CosimError as error:
                outcome = f"{error.user_traceback}{error}"
            print(
                f"{file.name} | {description.model.generationTool} | FMI {description.version} "
                f"{kind} | {outcome}"
            )
