"""The checker of certificates, whose format docs/certificates.md describes.

It calculates in whole numbers, and shares no code with the search. Read `claim` for what is proved,
`logic` and `rows` for what follows from the instance, `steps` for one record, and `tree` for all.
"""

from problems.common.checker.claim import Flaw, Instance
from problems.common.checker.tree import Checked, check_certificate

__all__ = ["Checked", "Flaw", "Instance", "check_certificate"]
