"""vacbo on families of problems: shares and budgets, the budget's curve, its parts, and a peer."""

import math
from pathlib import Path

import common
import pandas as pd
from families import development as d
from families import held_out, houses, machines
from families.built_in import built_in
from families.study import measure

from cosim.report.page import percent

PEER = f"{Path(__file__).parent}/families/peer.py:BotorchLogEi"
BUDGETS = (0, 1, 10, 100)
#: A prior that switches a term of the kernel off.
NONE = (1e-6, 0.01)
HOUSE = houses.house_told_kelvin_hours
#: Each part, the constants that switch it off, and the families that it is there for.
PARTS = {
    "Warp": (
        {"hyperparameters.PRIORS": {"bend": NONE}, "hyperparameters.LIMIT": {"bend": NONE}},
        [machines.resonance],
    ),
    "Pole": ({"model.POLE": 0.0}, [machines.resonance]),
    "Coarse steps": ({"hyperparameters.COARSEST": 1.0}, [d.few_levels]),
    "Floor": (
        {"model.SignalModel._floored": lambda self, data: (data, data.y != data.y)},
        [d.clipped],
    ),
    "Plateau": ({"floor.CROWD": math.inf}, [d.autumn]),
    "Time": ({"hyperparameters.PRIORS": {"time": NONE, "wander": NONE}}, [d.drift]),
    "Carry-over": ({"hyperparameters.PRIORS": {"carried": NONE}}, [d.carry_over]),
    "Lean": ({"starting.LAGGING_LEAN": 0.0}, [HOUSE]),
    "Early doubt of totals": ({"hyperparameters.TOTAL_SCATTER": 0.0}, [HOUSE]),
    "Curiosity": ({"aims.CURIOSITY": 0.0}, [d.hidden_cause]),
    "Widening": ({"record.RECENCY": 0.0}, [d.hidden_cause]),
    "Shorter reach near a limit": ({"pace.STEEPENING": (6, 1, 1)}, [built_in]),
    "Shorter reach above a floor": ({"pace.LEAST": 1.0}, [d.clipped]),
    "Abrupt limits": ({"experience.FAR": 1e99}, [machines.resonance, d.wall]),
    "Doubting wild readings": (
        {"record.WILD": math.inf, "record.BELIED": math.inf},
        [d.false_readings, d.change],
    ),
    "Burns": ({"burns.MOST_BURNS": 0}, [machines.surge]),
    "Two hits make a wall": ({"burns.WALL": math.inf}, [d.ledge, d.ledge_at_worst]),
    "Giving up ground": ({"limit.FITS": math.inf}, [d.fitful]),
    "Jump": ({"jump.HINT": math.inf}, [d.jump]),
    "Scouting": ({"aims.SCOUTING_BUDGET": -1.0}, [d.ridge]),
}
COLUMNS = ["Of oracle", "Least", "Budgets kept", "Most windows past the cap"]


def cells(runs: pd.DataFrame) -> list[str]:
    shares = [percent(share) for share in (runs["share"].mean(), runs["share"].min())]
    return [*shares, f"{runs['kept'].sum()} of {len(runs)}", str(runs["past_cap"].max())]


def by_family(title: str, runs: pd.DataFrame) -> None:
    rows = [[name, *cells(own)] for name, own in runs.groupby("family", sort=False)]
    common.markdown(
        f"{title}: {1000 * runs['seconds'].mean():.0f} ms a decision", [["Family", *COLUMNS], *rows]
    )


if __name__ == "__main__":
    given = common.arguments(
        __doc__, ["development", "houses", "held-out", "budgets", "parts", "peer"]
    )
    groups = {
        "development": d.FAMILIES + machines.FAMILIES,
        "houses": houses.FAMILIES,
        "held-out": held_out.FAMILIES,
    }
    for name in (name for name in groups if name in given.only):
        by_family(name, measure(groups[name], given.seeds, "vacbo"))
    if "budgets" in given.only:
        rows = [["Family", *(f"B = {budget}" for budget in BUDGETS)]]
        for family in (d.short, d.smooth, d.clipped, d.ridge):
            runs = [measure([family], given.seeds, "vacbo", budget=budget) for budget in BUDGETS]
            rows.append([family.__name__, *(", ".join(cells(own)[::2]) for own in runs)])
        common.markdown("the share and the budgets kept, by budget", rows)
    if "parts" in given.only:
        rows, whole = [["Part", "Family", "With it", "Without it"]], {}
        for part, (constants, families) in PARTS.items():
            for family in families:
                if family not in whole:
                    whole[family] = measure([family], given.seeds, "vacbo")
                both = whole[family], measure([family], given.seeds, "vacbo", constants)
                texts = [", ".join(cells(own)[:1] + cells(own)[2:]) for own in both]
                rows.append([part, both[0]["family"][0], *texts])
        common.markdown("the share, the budgets kept and the most windows past the cap", rows)
    if "peer" in given.only:
        for name, supervisor in {"vacbo": "vacbo", "BoTorch": PEER}.items():
            by_family(name, measure([d.short, d.smooth, d.steep, d.noisy], given.seeds, supervisor))
