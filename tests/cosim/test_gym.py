import copy
import math
import pickle

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import Script, bowl_scenario, lag_scenario, write_toml

import cosim

NOISY = {"values": [{"z": 0}, {"z": 1}], "noise": {"z": 0.1}, "inputs": {"z": "z"}}


@pytest.mark.filterwarnings("error::UserWarning", "ignore:.*symmetric and normalized")
@pytest.mark.parametrize("scenario", ["recurring", lag_scenario(), lag_scenario(context=NOISY)])
def test_gymnasiums_checker(scenario):
    env = cosim.make_env(scenario)
    check_env(env)
    assert env.action_space.shape == (len(env.problem.setpoints),)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"window": {"guard": True, "delay": 5}, "also_safe": [{"u": 0.2}]},
        {"window": {"policy": "adaptive", "minimum": 20, "maximum": 300}, "run": {"duration": 900}},
    ],
)
def test_the_same_actions_give_the_same_windows(changes):
    actions, limit = [2.0, 0.3, 1.1], {"y": {"max": 1.5, "budget": 1, "step_budget": 0.2}}
    scenario = lag_scenario(context=NOISY, noise={"y": 0.01}, constraints=limit, **changes)
    run = cosim.run(scenario.with_seed(3).replace(supervisor=(script := Script(values=actions))))

    env, steps, ended = cosim.make_env(scenario), [], False
    context, _ = env.reset(seed=3)
    while not ended:
        following, reward, _, ended, info = env.step([actions[len(steps) % 3]])
        steps.append((context[0], -reward, info["cost"]))
        context = following
    pd.testing.assert_frame_equal(env.windows, run.windows, check_exact=True)
    tuned = run.windows[~run.windows["initial"]]
    told = [observation.objective for observation in script.told if not observation.initial]
    assert steps == list(zip(tuned["z"], told, tuned["y_cost"], strict=True))
    assert env.summary["constraints"] == run.summary["constraints"]
    assert info["spent"]["y"] == pytest.approx(run.summary["constraints"]["y"]["violation_cost"])
    assert info["spent"]["y"] > 0


def test_episodes_vary_unless_they_are_seeded():
    env = cosim.make_env(lag_scenario(context=NOISY).with_seed(5))
    first, second, again = (env.reset(seed=seed)[0][0] for seed in (None, None, 5))
    assert first == again != second


def test_actions_are_held_to_the_bounds_and_the_steps():
    env = cosim.make_env(
        bowl_scenario(setpoints={"u": {"bounds": (0, 1), "safe": 0, "step": 0.25}})
    )
    env.reset()
    applied = [env.step(a)[-1]["setpoints"]["u"] for a in ([7], np.float32([0.3]), {"u": 0.5})]
    assert applied == [1, 0.25, 0.5]
    for wrong in ([np.nan], [1, 2], {"v": 1}):
        with pytest.raises(cosim.InputError, match="a number for each of u"):
            env.step(wrong)
    assert env.step([0])[1] == pytest.approx(-2.64)


def test_a_failure_ends_the_episode(lag):
    env = cosim.make_env(
        lag_scenario(plant={"fmu": lag, "parameters": {"fault": 1, "fail_at": 200}})
    )
    env.reset()
    with pytest.raises(cosim.PlantError, match="at t = 200 s"):
        env.step([1])
    with pytest.raises(cosim.InputError, match="call reset"):
        env.step([1])


def test_unseeded_copies_in_a_vector_differ():
    scenario = lag_scenario(context=NOISY)
    by_hand = gymnasium.vector.SyncVectorEnv([lambda: cosim.make_env(scenario)] * 3)
    by_id = gymnasium.make_vec("cosim/Scenario-v0", 3, scenario=scenario)
    for vector in (by_hand, by_id):
        assert len(set(vector.reset()[0][:, 0])) == 3


def test_the_id_is_enough(tmp_path):
    env = gymnasium.make("cosim.gym:cosim/Scenario-v0", scenario=write_toml(tmp_path))
    env.reset()
    assert env.step([1.0])[1] == pytest.approx(math.expm1(-6))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does(tmp_path, clone):
    env = clone(cosim.make_env(write_toml(tmp_path, more="[noise]\ny = 0.1")))
    env.reset()
    env.step([2.0])
    twin = clone(env)
    for _ in range(2):
        assert twin.step([0.5])[1:] == env.step([0.5])[1:]
        assert twin.reset()[1] == env.reset()[1]
