"""Have any plant take a row of steps."""

from cosim.interfaces import Plant, Steps


def take_steps(plant: Plant, steps: Steps) -> None:
    """Take them all at once if the plant can, and else one by one."""
    if steps.length > 1 and hasattr(plant, "take") and plant.take(steps):
        return
    origin, first, length, seconds, names, inputs, moved, samples, mark = steps
    number = mark[0]
    for k in range(length):
        mark[0] = number + k
        if names and moved[k]:
            plant.set(dict(zip(names, inputs[k].tolist(), strict=True)))
        plant.step(origin + (first + k) * seconds, seconds)
        samples += plant.read()
