"""Optuna's constrained Gaussian process sampler as a supervisor. Needs `pip install optuna torch`.

Usage: python scenarios/optuna_supervisor.py
   or: cosim run --supervisor scenarios/optuna_supervisor.py:OptunaGp
"""

import math
import warnings

import optuna
from optuna.distributions import FloatDistribution, IntDistribution

import cosim
from cosim.problem import Values

optuna.logging.set_verbosity(optuna.logging.WARNING)
warnings.filterwarnings("ignore", category=optuna.exceptions.ExperimentalWarning)


class OptunaGp:
    """Optuna has no notion of context or of a budget, so it sees the weather as noise."""

    uses_budget = False

    def __init__(self, problem: cosim.Problem, *, seed: int) -> None:
        self.space = {
            name: IntDistribution(*map(int, s.bounds))
            if s.integer
            else FloatDistribution(*s.bounds)
            for name, s in problem.setpoints.items()
        }
        self.study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=seed))
        self.trial: optuna.Trial | None = None

    def ask(self, context: Values) -> Values:
        self.trial = self.study.ask(self.space)
        return self.trial.params

    def tell(self, observation: cosim.Observation) -> None:
        if self.trial is None:  # a start-up window or a warm start, which Optuna did not ask for
            whole = {n for n, d in self.space.items() if isinstance(d, IntDistribution)}
            self.study.enqueue_trial(
                {n: int(v) if n in whole else v for n, v in observation.setpoints.items()}
            )
            self.trial = self.study.ask(self.space)
        for name, g in observation.constraints.items():
            self.trial.set_constraint(name, 0.0 if math.isnan(g) else g)  # NaN: it did not apply
        self.study.tell(self.trial, observation.objective)
        self.trial = None


if __name__ == "__main__":
    scenario = cosim.load_scenario("recurring", overrides={"run.windows": 14})
    run = cosim.run(scenario.with_supervisor(OptunaGp), "runs/optuna", overwrite=True)
    print(run.summary["mean_objective"], run.summary["constraints"])
