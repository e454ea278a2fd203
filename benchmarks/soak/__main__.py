"""python -m benchmarks.soak [--seed N] [--transactions N]"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from benchmarks.soak.run import Soak
from tests.support.plant import Plant

parser = argparse.ArgumentParser("python -m benchmarks.soak")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--transactions", type=int, default=200_000)
arguments = parser.parse_args()
with tempfile.TemporaryDirectory() as folder, Plant(Path(folder)) as plant:
    report = Soak(plant, arguments.seed).run(arguments.transactions)
print(json.dumps(report, indent=2))
sys.exit(bool(report["findings"]))
