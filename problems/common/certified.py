"""A saved run's bound, as the checker of certificates judges it."""

import math
from pathlib import Path

import numpy as np

from lagrange import Deadline, InputError, Result
from lagrange.arrays import common_step
from lagrange.figures import in_digits
from lagrange.verification import Finding
from problems.common.checker import Flaw, Instance, check_certificate


def certified(instance: Instance, result: Result, path: Path, deadline: Deadline) -> Finding:
    """Check the rounded bound exactly. An unrounded one is forgiven its last digits."""
    bound, sizes = max(result.dual_bound, result.rounded_bound), np.abs(instance.weights)
    subject = "infeasibility" if bound == math.inf else "bound"
    if not bound > -math.inf:
        return Finding(subject, False, "the run claims none, so this is not its certificate")
    if bound < math.inf:
        bound -= 1e-12 * abs(bound) + 1e-9 * sizes[sizes > 0].min(initial=1.0)
    if common_step(instance.weights, terms=instance.k) is not None:
        bound = max(bound, result.rounded_bound)
    try:
        checked = check_certificate(path, instance, bound, lambda: not deadline.expired)
    except Flaw as flaw:
        return Finding("certificate", False, f"{path}: {flaw}")
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    if not checked.finished:
        return Finding(subject, None, "the check did not finish: raise --time-limit")
    what = "it" if bound == math.inf else in_digits(bound)
    return Finding(subject, True, f"the {checked.records} records of the certificate prove {what}")
