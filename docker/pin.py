"""Print the constraints file: the newest release of each package that building or running the image needs."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
to_run = settings["project"]["dependencies"] + settings["project"]["optional-dependencies"]["avro"]
resolve = [sys.executable, "-m", "pip", "install", "--quiet", "--dry-run", "--ignore-installed", "--report=-"]
report = json.loads(subprocess.check_output([*resolve, *settings["build-system"]["requires"], *to_run]))
packages = [package["metadata"] for package in report["install"]]
print("# `make constraints` writes this file, and should be run on the image's Python.")
print(*sorted(f"{re.sub(r'[_.]', '-', p['name']).lower()}=={p['version']}" for p in packages), sep="\n")
