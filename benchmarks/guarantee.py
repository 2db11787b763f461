"""How often the budgets hold on functions drawn from the model's own prior."""

import joblib
import numpy as np
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

import cosim
from cosim.plugins import find

STEPS, VARIANCE, LENGTHS, FEATURES = 30, 4.0, np.array([0.3, 0.3, 1.0]), 3000


def budgets_hold(supervisor: str, delta: float, seed: int, steps: int = STEPS) -> bool:
    rng = np.random.default_rng(seed)
    safe = np.array([0.5, 0.5, 0.0])
    while True:  # until the safe point is safe, as the method assumes
        # Random Fourier features: with this many, a draw from the RBF prior.
        waves = rng.standard_normal((2, FEATURES, 3)) / LENGTHS
        phases = rng.uniform(0, 2 * np.pi, (2, FEATURES))
        weights = rng.standard_normal((2, FEATURES)) * np.sqrt(2 * VARIANCE / FEATURES)
        if np.cos(waves[1] @ safe + phases[1]) @ weights[1] < -1:
            break
    limit = cosim.Constraint(max=0, budget=2, step_budget=1)
    box = cosim.SetPoint(bounds=(0, 1), safe=0.5)
    problem = cosim.Problem(
        setpoints={"a": box, "b": box}, constraints={"g": limit}, context=("z",), windows=steps
    )
    kernel = ConstantKernel(VARIANCE, "fixed") * RBF(LENGTHS, "fixed")
    options = {"objective_kernel": kernel, "constraint_kernel": kernel, "noise": 0.01}
    tuner = find("supervisors", supervisor)(problem, seed=seed, delta=delta, **options)
    costs = []
    for t in range(steps + 1):
        context = {"z": 0.2 * np.sin(t / 3)}
        point = dict(tuner.ask(context)) if t else problem.safe
        x = np.array([*point.values(), context["z"]])
        objective, g = (np.cos(waves @ x + phases) * weights).sum(axis=1)
        tuner.tell(cosim.Observation(point, context, objective, {"g": g}, initial=t == 0))
        costs.append(limit.charge(g))
    return sum(costs) <= limit.budget and max(costs) <= limit.step_budget


def rows(supervisors: list[str], draws: int = 200) -> list[list[str]]:
    table = [["Supervisor", "δ", f"Budgets held, of {draws} draws"]]
    for supervisor in supervisors:
        for delta in (0.05, 0.2):
            jobs = (joblib.delayed(budgets_hold)(supervisor, delta, 100 + i) for i in range(draws))
            table.append(
                [supervisor, f"{delta}", f"{100 * np.mean(joblib.Parallel(-1)(jobs)):.1f} %"]
            )
    return table
