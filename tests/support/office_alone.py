"""`office` in EnergyPlus with plain callbacks, and nothing of cosim.

It prints each day's kWh and K h. In a scratch folder: python office_alone.py DAYS START NIGHT
"""

import json
import pathlib
import re
import sys

import pyenergyplus
from pyenergyplus.api import EnergyPlusAPI

DAYS, START, NIGHT = map(int, sys.argv[1:])
data = pathlib.Path(pyenergyplus.__file__).parent / "data"
text = re.sub("!.*", "", (data / "model/RefBldgSmallOfficeNew2004_Chicago.idf").read_text())
text = re.sub(r"Output:[^;]*;", "", text)
text = re.sub(r"SimulationControl,[^;]*;", "SimulationControl, Yes, Yes, Yes, No, Yes;", text)
pathlib.Path("in.idf").write_text(text)

api = EnergyPlusAPI()
state, x = api.state_manager.new_state(), api.exchange
zones = ["Core_ZN", *(f"Perimeter_ZN_{i}" for i in range(1, 5))]
for zone in zones:
    x.request_variable(state, "Zone Mean Air Temperature", zone)
energy, cold = [0] * DAYS, [0] * DAYS


def now():
    if x.api_data_fully_ready(state) and x.kind_of_sim(state) == 3 and not x.warmup_flag(state):
        hour = x.hour(state) + (x.zone_time_step_number(state) - 1) / 6
        return x.day_of_year(state) - 1, hour, 2 <= x.day_of_week(state) <= 6
    return None


def control(_):
    if now():
        day, hour, workday = now()
        start, night = (3, 19) if day == 0 else (START, NIGHT)
        on = workday and start <= hour < 18
        for name, value in ("HTGSETP_SCH", 21 if on else night), ("HVACOperationSchd", int(on)):
            handle = x.get_actuator_handle(state, "Schedule:Compact", "Schedule Value", name)
            x.set_actuator_value(state, handle, value)


def measure(_):
    if now():
        day, hour, workday = now()
        if day == DAYS:
            api.runtime.stop_simulation(state)
            return
        for meter in "Heating:NaturalGas", "Fans:Electricity":
            energy[day] += x.get_meter_value(state, x.get_meter_handle(state, meter)) / 3.6e6
        handles = [x.get_variable_handle(state, "Zone Mean Air Temperature", z) for z in zones]
        if workday and 8 <= round(hour + 1 / 6, 6) <= 18:
            cold[day] += max(20 - min(x.get_variable_value(state, h) for h in handles), 0) / 6


api.runtime.set_console_output_status(state, False)
api.runtime.callback_begin_zone_timestep_before_init_heat_balance(state, control)
api.runtime.callback_end_zone_timestep_after_zone_reporting(state, measure)
api.runtime.run_energyplus(state, ["-w", str(next(data.glob("weather/*OHare*"))), "in.idf"])
print(json.dumps([energy, cold]))
