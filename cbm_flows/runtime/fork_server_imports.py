"""Only the fork server imports this."""

import importlib
import signal
from contextlib import suppress

from cbm_flows.runtime.environment import importing

signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process on the terminal, and `cbm` ends this one.
# A library that is broken fails again where a method needs it, and is reported there.
with importing(), suppress(Exception):
    for _name in ("distributed", "cbm.training", "sklearn.tree", "torch"):
        importlib.import_module(_name)
