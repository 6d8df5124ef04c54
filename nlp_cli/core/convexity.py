"""What is proved about a problem's shape."""

from __future__ import annotations


class Convexity:
    """Calling it says whether the objective and the rows are convex on the box. False only means not proved.

    It holds for a copy of the problem with a smaller box or fewer rows, but not for one with other functions.
    """

    def __init__(self, whole: bool, rows: bool, quadratic: bool) -> None:
        self.whole = whole
        self.rows = rows  # each row is convex where it has an upper limit, and concave where it has a lower one
        # The problem is a linear or quadratic programme, convex or not, once abs and max are written as rows.
        # If it is feasible and bounded, it attains its infimum (Frank and Wolfe, 1956).
        self.quadratic = quadratic

    def __call__(self) -> bool:
        return self.whole
