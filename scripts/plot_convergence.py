"""Plot the convergence of saved runs (.json) together, or of LD-davol on an instance."""

import argparse
import sys
from pathlib import Path

import common_start

from lagrange import LagrangeError, Result, plot_convergence

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("files", nargs="+", help="saved runs, or a .gcc or .cms file")
parser.add_argument("--out", default="convergence.png", metavar="IMAGE")
parser.add_argument("--x", choices=["seconds", "iteration", "calls"], default="seconds")
parser.add_argument("--log-x", action="store_true", help="make that axis logarithmic")
parser.add_argument("--style", choices=["screen", "paper"], default="screen")
parser.add_argument("--reference", type=float, metavar="VALUE", help="a line to mark")
common_start.add_options(parser)
arguments = parser.parse_args()


def run_of(file: str) -> Result:
    is_saved = file.lower().endswith(".json")
    return Result.load(file) if is_saved else common_start.bound(file, None, arguments)


try:
    stems = [Path(file).stem for file in arguments.files]
    names = stems if len(set(stems)) == len(stems) else arguments.files
    results = dict(zip(names, map(run_of, arguments.files), strict=True))
    if len({result.instance_hash for result in results.values()}) > 1:
        print("warning: the runs were made on different instances", file=sys.stderr)
    references = {} if arguments.reference is None else {"reference": arguments.reference}
    axes = {"x": arguments.x, "log_x": arguments.log_x, "style": arguments.style}
    plot_convergence(results, arguments.out, references=references, **axes)
    print(f"Wrote {arguments.out}")
except LagrangeError as error:
    parser.exit(2, f"error: {error}\n")
