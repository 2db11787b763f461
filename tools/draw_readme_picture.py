"""Draw docs/result.png: the default run against its baseline.

Usage: python tools/draw_readme_picture.py
"""

from pathlib import Path

from matplotlib.figure import Figure

import cosim
from cosim.report.drawing import BLUE, GREY, PALE, RED

tuned = cosim.run("recurring")
fixed = tuned.baseline
hours = tuned.windows["end"] / 3600

figure = Figure((9.6, 2.7), layout="constrained")
left, right = figure.subplots(1, 2)
left.plot(
    hours, 100 * (1 - tuned.windows["objective"] / fixed.windows["objective"]), ".", color=BLUE
)
left.set_title("Power saved against the safe set-points (%)", loc="left", fontsize=11)
right.plot(tuned.trace.index / 3600, tuned.trace["T_dis"], color=PALE, linewidth=0.6)
right.plot(hours, tuned.windows["T_dis"], ".", color=BLUE, label="vacbo")
right.plot(hours, fixed.windows["T_dis"], ".", color=GREY, markersize=3, label="safe")
right.axhline(333, color=RED, linestyle="--", linewidth=1, label="limit")
right.set_title("Discharge temperature (K)", loc="left", fontsize=11)
right.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
for axes in (left, right):
    axes.set_xlabel("time (h)")
    axes.spines[["top", "right"]].set_visible(False)
figure.savefig(Path(__file__).parents[1] / "docs/result.png", dpi=110, metadata={"Software": None})
