"""SCIP, made to share the process with the rest of a Python program.

Left alone, SCIP takes Ctrl-C for itself, even from a worker thread, and announces that on standard
output. It also holds Python's global lock for a whole solve.
"""

import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pyscipopt.scip import PY_SCIP_EVENTTYPE as EVENT
from pyscipopt.scip import Eventhdlr, Model

from agecode.formulations.errors import InputError

_EVENTS = (EVENT.PRESOLVEROUND, EVENT.LPSOLVED, EVENT.NODEFOCUSED)


@contextmanager
def politely(model: Model) -> Iterator[None]:
    """Within this, SCIP leaves signals to Python, and lets other threads run between its steps."""
    model.setParam("misc/catchctrlc", False)
    model.includeEventhdlr(_Pauses(), "pauses", "returns to Python between steps")
    with _stopping_on_ctrl_c(model):
        yield


class _Pauses(Eventhdlr):
    """Runs Python code now and then, because only then are threads and signals served."""

    def eventinit(self) -> None:
        for event in _EVENTS:
            self.model.catchEvent(event, self)

    def eventexec(self, event: object) -> None:
        """Being called is enough."""


@contextmanager
def _stopping_on_ctrl_c(model: Model) -> Iterator[None]:
    """Stops the solve, and then hands the signal on. An exception cannot pass through SCIP."""
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_main and callable(signal.getsignal(signal.SIGINT))):
        yield
        return
    pressed = threading.Event()

    def stop(*_: object) -> None:
        pressed.set()
        model.interruptSolve()

    previous = signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if pressed.is_set():
            signal.raise_signal(signal.SIGINT)


def check_scip_options(options: Mapping[str, Any]) -> None:
    """Raise InputError for an option that SCIP refuses. Its own errors do not name the option."""
    trial = Model()
    trial.hideOutput()
    for name, value in {**options, **options.get("scip_params", {})}.items():
        if name in ("verbose", "scip_params"):  # CVXPY's own
            continue
        try:
            trial.setParam(name, value)
        except Exception:  # each kind of parameter fails in its own way
            message = f"The solver 'scip' refuses solver_options: {name}={value!r}."
            raise InputError(message) from None
