"""Every search on a log: `tune` for a whole device, and `sweep_log` for k."""

import sys

from agecode import baselines
from agecode.tuning import hold_out

# The names by which a pickled `Tuned` of an earlier release knows these modules.
sys.modules[f"{__name__}.rivals"] = baselines
sys.modules[f"{__name__}.halves"] = hold_out
