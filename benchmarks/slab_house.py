"""A heating curve for Energym's house with a heat pump and a floor slab.

The FMU is not part of this project. It is simulation/modelica/simple_house/fmus/linux/
HP_u_RSla_1RC_Sun.fmu of the repository bsl546/energym, and brings its own weather, from Maur.
"""

from pathlib import Path

import cosim


def slab_house(fmu: Path) -> cosim.Scenario:
    """The set-points are the supply temperatures at −10 and at 15 °C outside, in °C."""
    models = {
        "curve": {
            "builtin": "curve",
            "parameters": {"points": [[-10, 50], [15, 35]]}
            | {"input_unit": "degC", "output_unit": "degC"},
        },
        "pump": {  # the water stops with the compressor, and the sensor then reads no change
            "builtin": "pi",
            "parameters": {"gain": 0.01, "integral_time": "20 min", "low": 0.02, "high": 1},
        },
        "house": {"fmu": fmu},
    }
    connections = {
        "curve.y1": "cold",
        "curve.y2": "mild",
        "curve.u": "house.TOut.T",
        "pump.setpoint": "curve.y",
        "pump.measured": "house.temSup.T",
        "house.u": "pump.y",
    }
    comfort = {"of": "house.temRoo.T", "min": 293.15, "reading": "exceedance", "cost": "linear"}
    return cosim.Scenario(
        run={"step": "5 min", "duration": "60 d"},
        window={"length": "1 d"},
        plant={"models": models, "connections": connections} | {"warmup": "3 d"},
        setpoints={
            "cold": {"bounds": (35, 60), "safe": 50},
            "mild": {"bounds": (25, 45), "safe": 44},
        },
        context={"outputs": {"T_out": "house.TOut.T"}},
        objective={"minimize": "house.heaPum.P", "reading": "integral"},
        constraints={"T_room": comfort | {"budget": 20, "step_budget": 5}},
    )
