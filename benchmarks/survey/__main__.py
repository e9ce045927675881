"""python -m benchmarks.survey accuracy|steps|scale"""

import argparse

from benchmarks.survey.accuracy import accuracy
from benchmarks.survey.scale import IDS, scale
from benchmarks.survey.steps import steps

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("benchmark", choices=["accuracy", "steps", "scale"])
parser.add_argument("--first-seed", type=int, default=100, help="For accuracy.")
parser.add_argument("--plants", type=int, default=30, help="For accuracy.")
parser.add_argument("--lines", type=int, nargs="+", default=[10_000, 100_000], help="For scale.")
parser.add_argument("--ids", choices=IDS, default="pons", help="For scale: how the ids group the lines.")
arguments = parser.parse_args()
if arguments.benchmark == "accuracy":
    accuracy(range(arguments.first_seed, arguments.first_seed + arguments.plants))
elif arguments.benchmark == "steps":
    steps(groups=5000)
else:
    scale(arguments.lines, arguments.ids)
