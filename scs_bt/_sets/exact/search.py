from functools import partial

from scs_bt._sets.contract import applying

from .enumeration import Enumerated, Judge, solve  # noqa: F401
from .optimum import find_optimum

Outcome = Enumerated
judging = partial(applying.judging, find_optimum=find_optimum)
