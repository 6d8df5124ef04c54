"""Algorithm FSQP as printed in Section 2 of the guide (Zhou and Tits, 1990). This is `--classic`."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.results.result import Outcome, Status
from nlp_cli.solvers.fsqp import arc
from nlp_cli.solvers.fsqp.run import Inform, Run
from nlp_cli.solvers.fsqp.subproblem import Subproblem
from nlp_cli.solvers.steps.curvature import bfgs
from nlp_cli.solvers.steps.scaling import Scaling

_EPS = 1e-8  # as in the guide's example


class Classic(Run):
    """The merit is the objective itself, unless there are nonlinear equalities, which the guide does not have."""

    def scales(self) -> Array:
        return np.ones(self.problem.n)

    def run(self, x: Array, budget: int) -> Outcome:
        # Step 0: initialization. Phase 1 has made x feasible.
        if not self.begin(x):
            return Outcome(x, Status.EVALUATION_ERROR)
        self.scaling = Scaling(self.point, None)
        H, trials = np.eye(len(x)), self.trials
        while True:
            self.merit.recent.append(self.point)
            if self.monitor.iterations >= budget:
                return self.out_of_iterations()

            # Step 1: computation of a search arc.
            # i. d0 and the KKT vector. The guide counts the iteration that only stops.
            model = Subproblem(self.point, self.scales(), H, scaled=False)
            d0 = self.direction(model)
            if self.visit(self.ktnorm if d0 else None):
                return self.end(Inform.NORMAL)
            self.monitor.iterations += 1
            if d0 is None:
                return self.end(Inform.NO_D0)
            decrease = self.merit.update(model, d0)  # -<grad f, d0>
            if self.is_within(self.options.eps or _EPS):
                return self.end(Inform.NORMAL)
            # ii. d1, a feasible direction of descent.
            d1 = arc.feasible_direction(trials, model, d0, decrease)
            if d1 is None:
                return self.end(Inform.NO_D1)
            # iii. d = (1 - rho) d0 + rho d1.
            d = arc.tilted(trials, model, d0.d, d1)
            decrease += model.linear_change(d0.d) - model.linear_change(d)  # -<grad f, d>
            # iv. The correction dtilde.
            dtilde = arc.correction(trials, model, d)

            # Step 2: arc search.
            found = arc.arc_search(trials, model, d, dtilde, decrease)
            if found is None:
                return self.end(Inform.NO_PROGRESS)

            # Step 3: updates, with Powell's modification of BFGS.
            H = bfgs(H, *self.secant(found.point))
            self.point = found.point
            self.progress.record(self.point)
            self.show_update(self.multipliers, H)
