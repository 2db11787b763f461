"""Choose the driver for an FMU."""

from cosim.errors import InputError
from cosim.scenario import ModelSpec
from environments.fmu.cosimulation import CoSimulationPlant
from environments.fmu.description import FmuDescription
from environments.fmu.instance import FmuPlant


def open_fmu(spec: ModelSpec) -> FmuPlant:
    assert spec.fmu is not None
    description = FmuDescription(spec.fmu.resolve())
    if refusal := description.refusal(spec.interface):
        raise InputError(refusal)
    if spec.interface != "model-exchange" and "co-simulation" in description.interfaces:
        return CoSimulationPlant(description, spec)
    from environments.fmu.model_exchange import ModelExchangePlant  # loads CVode

    return ModelExchangePlant(description, spec)
