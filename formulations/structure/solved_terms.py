"""A solution's added constraints as they were when it was solved, which is what a proof covers.

The user's function may give other constraints later, if a Parameter or a loop variable has changed.
"""

from typing import Any

from agecode.formulations.cvx.compiling import calling_cvxpy
from agecode.formulations.errors import AgecodeError
from agecode.formulations.reduced import ReducedForm
from agecode.formulations.scaling.scaled_terms import ScaledTerms
from agecode.formulations.structure.linear_rows import LinearRow, linear_rows
from agecode.formulations.terms.model import Model

LinearTerms = tuple[ReducedForm, list[LinearRow]]


class SolvedTerms:
    """Holds a model, whose Parameters have become numbers, until its rows are asked for.

    Reading them takes time that most solves need not spend. A pickle holds the rows, or the reason
    why there are none, and nothing of CVXPY's.
    """

    def __init__(self, model: Model) -> None:
        self.problem = model.problem
        self._held: Model | LinearTerms | AgecodeError = model

    def as_linear(self) -> LinearTerms:
        """The form with the length limits that the constraints imply, and their other rows.

        Raises InputError, naming the constraint, if one is not linear.
        """
        found = self._read()
        if isinstance(found, AgecodeError):
            raise found
        return found

    def __getstate__(self) -> dict[str, Any]:
        return {"problem": self.problem, "_held": self._read()}

    def _read(self) -> LinearTerms | AgecodeError:
        if isinstance(self._held, Model):
            try:
                with calling_cvxpy():
                    terms = ScaledTerms(self._held)
                    self._held = terms.form, linear_rows(terms)
            except AgecodeError as error:
                self._held = error
        return self._held
