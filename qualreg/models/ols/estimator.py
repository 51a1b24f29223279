"""The least-squares solution of an outcome on a design."""

import numpy as np

from qualreg.core.rows import Rows
from qualreg.core.solve import Solution, solve
from qualreg.core.space import Space, Table
from qualreg.design.design import Design
from qualreg.design.outcomes import Outcome, constant_outcome
from qualreg.errors import QualregError


def regress(table: Table, design: Design, outcome: Outcome) -> Solution:
    """Regress an outcome on a design, both in the space of `table`."""
    combination = outcome.combination(table.space)
    if table.centred(combination)[0, 0] <= 1e-13 * (
        combination[1:, 0] ** 2 @ np.diag(table.gram)[1:]
    ):
        raise constant_outcome(outcome.name)
    solution = solve(table, design.matrix(table.space), combination)
    if not solution.rank:
        raise QualregError(f"Every regressor of {outcome.name} is zero. Add a constant.")
    return solution


def regress_rows(
    rows: Rows, design: Design, outcome: Outcome, space: Space | None = None
) -> Solution:
    """Read some rows and regress, in a space that is at hand or else in a new one."""
    space = space or design.sample.space([*design.blocks, outcome.block])
    return regress(Table.of(rows, space), design, outcome)
