"""The public instances and their published values."""

import csv
import os
from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("LAGRANGE_DATA", ROOT.parent / "shared" / "data"))


def table(name: str) -> list[dict[str, str]]:
    """Return the rows of a table of the public data."""
    with (DATA / name).open() as stream:
        return list(csv.DictReader(stream))


def published(name: str) -> dict[str, dict[str, str]]:
    return {row["instance"]: row for row in table(name)}


def sst_file(name: str) -> Path:
    return DATA / "sst" / published("sst/values.csv")[name]["file"]
