"""Print the requirements of setup.cfg, each pinned to the lowest version that it allows."""

import configparser

setup = configparser.ConfigParser()
setup.read("setup.cfg", encoding="utf-8")
extras = setup["options.extras_require"]
for requirements in (setup["options"]["install_requires"], extras["dask"], extras["tmy"]):
    print(requirements.strip().replace(">=", "=="))
