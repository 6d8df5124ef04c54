"""What is proved about a problem's shape."""

from __future__ import annotations

from nlp_cli.core.matrices.arrays import Mask

INFINITE = 1e20  # a bound so far out counts as none unless the user says otherwise, so no proof rests on it


class Convexity:
    """Calling it says whether the objective and the constraints are convex on the box. False only means not proved.

    It holds for a copy of the problem with a smaller box or fewer constraints, but not for one with other functions.
    """

    def __init__(
        self,
        whole: bool,
        constraints: bool,
        quadratic: bool,
        whole_needs: Mask | None = None,
        constraints_need: Mask | None = None,
    ) -> None:
        self.whole = whole
        self.constraints = (
            constraints  # each constraint is convex where it has an upper limit, and concave where it has a lower one
        )
        # The problem is a linear or quadratic programme, convex or not, once abs and max are written as constraints.
        # If it is feasible and bounded, it attains its infimum (Frank and Wolfe, 1956).
        self.quadratic = quadratic
        self.whole_needs, self.constraints_need = (
            whole_needs,
            constraints_need,
        )  # the variables whose bounds each proof used

    def __call__(self) -> bool:
        return self.whole

    def without(self, dropped: Mask) -> Convexity:
        """What is still proved once these variables have lost a bound."""
        whole, constraints = (
            proved and (needs is None or not (needs & dropped).any())
            for proved, needs in ((self.whole, self.whole_needs), (self.constraints, self.constraints_need))
        )
        return Convexity(whole, constraints, self.quadratic, self.whole_needs, self.constraints_need)
