"""Compiles the built-in plant, and the loop of FMU steps. Metadata is in setup.cfg."""

import runpy
import shutil
import sys
import tempfile
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py


class BuildWithFmu(build_py):
    def run(self) -> None:
        super().run()
        root = Path("." if self.editable_mode else self.build_lib)
        tools = runpy.run_path("environments/vcs/build.py")
        tools["build"](root / "environments/vcs/vcs.fmu")
        with tempfile.TemporaryDirectory() as scratch:  # on Windows the linker leaves more files
            library = Path(scratch, "burst.dll" if sys.platform == "win32" else "burst.so")
            tools["compile_library"]([Path("environments/fmu/burst.c")], library)
            shutil.copy(library, root / "environments/fmu/burst.bin")


class NativeDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


class AnyPythonWheel(bdist_wheel):
    """The FMU ties the wheel to a platform, but not to a Python version."""

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


setup(
    distclass=NativeDistribution,
    cmdclass={"build_py": BuildWithFmu, "bdist_wheel": AnyPythonWheel},
)
