"""Small plants, supervisors and shortcuts for the tests."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import cosim
from cosim.cli import main

ROOT = Path(__file__).parents[2]
HERE = Path(__file__).as_posix()


class Lag:
    """tau y' = u + z - y, integrated exactly."""

    def __init__(self, tau=30.0):
        self._tau = tau
        self.u = self.z = self.y = 0.0

    def step(self, time, seconds):
        self.y += (self.u + self.z - self.y) * -math.expm1(-seconds / self._tau)


class Shaped:
    """A linear plant whose unit step response is `shape(t)`."""

    def __init__(self, shape):
        self._shape, self._moves = shape, []
        self.u = self.z = self.y = 0.0

    def step(self, time, seconds):
        if change := self.u - sum(size for _, size in self._moves):
            self._moves.append((time, change))
        self.y = self.z + sum(size * self._shape(time + seconds - at) for at, size in self._moves)


def second_order(damping, frequency):
    root = math.sqrt(1 - damping**2)

    def shape(t):
        ringing = math.sin(frequency * root * t + math.acos(damping)) / root
        return 1 - math.exp(-damping * frequency * t) * ringing

    return shape


class Bowl:
    """Static. The cost is lowest at u = 0.8, but heat ≤ 6 holds only up to u = 0.6 - z / 10."""

    u = z = cost = heat = 0.0

    def step(self, time, seconds):
        self.cost = 2 + (self.u - 0.8) ** 2
        self.heat = 10 * self.u + self.z


class Script:
    """Plays `values` for u in turn, and keeps what it was told."""

    def __init__(self, problem=None, *, seed=0, values=(1.0,)):
        self.values, self.asked, self.told = values, [], []

    def ask(self, context):
        self.asked.append(context)
        return {"u": self.values[(len(self.asked) - 1) % len(self.values)]}

    def tell(self, observation):
        self.told.append(observation)


class Raises(Script):
    def ask(self, context):
        raise Odd(1, 2)


class Odd(Exception):
    """Cannot be rebuilt from its `args`."""

    def __init__(self, a, b):
        super().__init__(f"odd {a + b}")


def lag_scenario(**changes):
    fields = {
        "run": {"windows": 4},
        "plant": {"python": Lag},
        "setpoints": {"u": {"bounds": (0, 2), "safe": 0}},
        "objective": {"minimize": "y"},
        "supervisor": "random",
    }
    return cosim.Scenario(**fields | changes)


def bowl_scenario(**changes):
    fields = {
        "run": {"windows": 30},
        "window": {"length": 1},
        "plant": {"python": Bowl},
        "setpoints": {"u": {"bounds": (0, 1), "safe": 0.1}},
        "context": {"values": [{"z": 0}, {"z": 1}], "inputs": {"z": "z"}},
        "objective": {"minimize": "cost"},
        "constraints": {"heat": {"max": 6, "budget": 1, "step_budget": 0.5}},
    }
    return cosim.Scenario(**fields | changes)


def write_toml(folder, plant=f'python = "{HERE}:Lag"', more="", windows=4):
    path = folder / "scenario.toml"
    path.write_text(
        f"[run]\nwindows = {windows}\n[setpoints.u]\nbounds = [0, 2]\nsafe = 0\n"
        f'[objective]\nminimize = "y"\n[supervisor]\nname = "random"\n[plant]\n{plant}\n{more}\n',
        encoding="utf-8",
    )
    return path


def cli(*arguments):
    """Run a command in this process."""
    return main([str(argument) for argument in arguments])


def launch(*arguments, tmp=None, **options):
    """Start a command as a user would."""
    command = [sys.executable, "-m", "cosim", *map(str, arguments)]
    env = os.environ | ({"TMPDIR": str(tmp)} if tmp else {})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=env, text=True, **pipes, **options)


def interrupt(folder, windows):
    """Make a run's folder look as if the run had been killed after that many windows."""
    journal, summary = folder / "journal.jsonl", folder / "summary.json"
    journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[:windows]))
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"status": "interrupted"}))


def contents(folder):
    """Return every file under a folder with its bytes, to see that nothing has changed."""
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


#: What editors, git and copies do to a text file.
TOUCHES = {
    "CRLF": lambda text: text.replace(b"\n", b"\r\n"),
    "CR": lambda text: text.replace(b"\n", b"\r"),
    "BOM": lambda text: b"\xef\xbb\xbf" + text,
    "UTF-16": lambda text: text.decode().replace("\n", "\r\n").encode("utf-16"),
    "spaces": lambda text: text.replace(b"\n", b" \t\n"),
    "blank lines": lambda text: b"\n" + text.replace(b"\n", b"\n\n"),
    "no final newline": bytes.rstrip,
}
