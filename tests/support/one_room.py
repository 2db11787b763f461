"""A one-room EnergyPlus model whose answers are known, and ways to watch its process."""

import time
from pathlib import Path

from helpers import Script

LOAD, POWER = "Load:Schedule Value", "Plug:Electric Equipment Electricity Rate"
METER, OUTDOORS = "Electricity:Facility", "Environment:Site Outdoor Air Drybulb Temperature"
DAY_TYPE, CLOCK = "Environment:Site Day Type Index", "Clock:Schedule Value"
HOURS = "".join(f", Until: {hour + 1}:00, {hour}" for hour in range(24))
ROOM = f"""
Version, 25.2;  ! a 1 kW socket in a heated room; it has a comment with a comma, and a semicolon;
SimulationControl, No, No, No, Yes, No;
Timestep, 4;
Building, Hut, 0, City, 0.04, 0.4, MinimalShadowing, 25, 1;
Site:Location, Miami, 25.8, -80.3, -5, 0;
RunPeriod, Unused, 5, 1, , 5, 2, , Friday;
RunPeriodControl:SpecialDays, Fourth, July 4, 1, Holiday;
RunPeriodControl:DaylightSavingTime, April 1, October 1;
GlobalGeometryRules, UpperLeftCorner, Counterclockwise, World;
ScheduleTypeLimits, Any;
ScheduleTypeLimits, Warmth, , , Continuous, Temperature;
Schedule:Constant, Load, Any, 0.25;
Schedule:Constant, Heat, Warmth, 21;
Schedule:Constant, Mode, Any, 1;
Schedule:Compact, Clock, Any, Through: 12/31, For: AllDays{HOURS};
Material, Brick, Rough, 0.1, 0.3, 800, 900;
Construction, Shell, Brick;
Zone, Room, 0, 0, 0, 0, 1, 1, 3, 48, 16;
BuildingSurface:Detailed, Top, Roof, Shell, Room, , Outdoors, , SunExposed, WindExposed, 0, 4,
  0, 4, 3,  0, 0, 3,  4, 0, 3,  4, 4, 3;
BuildingSurface:Detailed, Base, Floor, Shell, Room, , Adiabatic, , NoSun, NoWind, 0, 4,
  0, 0, 0,  0, 4, 0,  4, 4, 0,  4, 0, 0;
ElectricEquipment, Plug, Room, Load, EquipmentLevel, 1000, , , 0, 0, 0;
ThermostatSetpoint:SingleHeating, Wish, Heat;
ZoneControl:Thermostat, Dial, Room, Mode, ThermostatSetpoint:SingleHeating, Wish;
ZoneHVAC:IdealLoadsAirSystem, Stove, , Inlet;
ZoneHVAC:EquipmentList, Kit, SequentialLoad, ZoneHVAC:IdealLoadsAirSystem, Stove, 1, 1;
ZoneHVAC:EquipmentConnections, Room, Kit, Inlet, , Air, Return;
"""
#: EnergyPlus ends with a fatal error if the socket is asked for more than 5 kW, and goes on
#: after a severe one at 2 kW.
FUSE = """
EnergyManagementSystem:Sensor, Asked, Load, Schedule Value;
EnergyManagementSystem:Program, Fuse,
  IF Asked > 5, SET x = @FatalHaltEp 77, ELSEIF Asked == 2, SET x = @SevereWarnEp 66, ENDIF;
EnergyManagementSystem:Actuator, Hand, Clock, Schedule:Compact, Schedule Value;
EnergyManagementSystem:ProgramCallingManager, Watch, BeginTimestepBeforePredictor, Fuse;
"""
#: It looks up the hour of the year, from one file, in the table of another.
FILES = r"""
Schedule:File, Hours, Any, ..\hours.csv, 1, 0;
Table:IndependentVariable, X, Linear, Constant, 0, 100, , Dimensionless, table.csv, 1, 1;
Table:IndependentVariableList, Axes, X;
Table:Lookup, Line, Axes, , , , , Dimensionless, table.csv, 2, 1;
EnergyManagementSystem:Sensor, Now, Hours, Schedule Value;
EnergyManagementSystem:CurveOrTableIndexVariable, Which, Line;
EnergyManagementSystem:GlobalVariable, Found;
EnergyManagementSystem:Program, Look, SET Found = @CurveValue Which Now;
EnergyManagementSystem:ProgramCallingManager, Often, BeginTimestepBeforePredictor, Look;
EnergyManagementSystem:OutputVariable, Looked Up, Found, Averaged, ZoneTimestep;
"""


class Plays(Script):
    def ask(self, context):
        return {LOAD: super().ask(context)["u"]}


def workers(folder):
    """Return the processes that work below `folder`, apart from this one."""
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        try:
            if "cosim-energyplus-" in str(cwd := link.readlink()) and cwd.is_relative_to(folder):
                found.append(int(link.parent.name))
        except OSError:
            continue
    return found


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
