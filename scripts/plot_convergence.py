"""Plot the convergence of a saved run (.json), or of LD-davol on an instance."""

import argparse

from lagrange import LagrangeError, Result
from problems import sst

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", help="a saved run, or a .gcc or .cms file")
parser.add_argument("--out", default="convergence.png", metavar="IMAGE")
parser.add_argument("--x", choices=["seconds", "iteration"], default="seconds")
parser.add_argument("--reference", type=float, metavar="VALUE", help="a line to mark")
parser.add_argument("--time-limit", type=float, default=60, metavar="SECONDS")
arguments = parser.parse_args()

try:
    if arguments.file.lower().endswith(".json"):
        result = Result.load(arguments.file)
    else:
        result = sst.bound(sst.read(arguments.file), time_limit=arguments.time_limit)
    references = {} if arguments.reference is None else {"reference": arguments.reference}
    result.plot(arguments.out, x=arguments.x, references=references)
    print(f"Wrote {arguments.out}")
except LagrangeError as error:
    parser.exit(2, f"error: {error}\n")
