"""Problems in x, y, z and w, written again in other units and from other origins."""

import math
import re
from typing import NamedTuple

import numpy as np

INF = math.inf


class Case(NamedTuple):
    """`minima` are the objective's values at its local minima, from calculus by hand."""

    objective: str
    rows: tuple = ()
    box: tuple = (-INF, INF)
    minima: tuple = ()
    otherwise: str = "stalled"  # the true status if there are none

    @property
    def names(self):
        return sorted(set(re.findall(r"\b[xyzw]\b", " ".join((self.objective, *self.rows)))))


class Disguise:
    """Each variable v becomes origin + unit*v, with units from 1e-18 to 1e18 and origins up to 1e9 units away."""

    def __init__(self, case, random):
        n, self.case, self.random = len(case.names), case, random
        self.units = 2.0 ** random.integers(-60, 61, n)
        self.origins = self.units * np.round(10 ** random.uniform(0, 9, n)) * random.choice([-1, 0, 1], n)
        self.factor = 2.0 ** int(random.integers(-60, 61))

    def point(self, x):
        return self.origins + self.units * np.asarray(x, float)

    def problem(self, start):
        case = self.case
        old = {
            v: f"(({v} - {o!r})/{u!r})"
            for v, o, u in zip(case.names, self.origins.tolist(), self.units.tolist(), strict=True)
        }

        def changed(text):
            return re.sub(r"\b[xyzw]\b", lambda name: old[name[0]], text)

        def row(text):
            left, relation, right = re.split(r" (<=|>=|==) ", text)
            return f"{2.0 ** int(self.random.integers(-60, 61))!r}*({changed(left)} - ({changed(right)})) {relation} 0"

        columns = zip(case.names, self.point(start), *(self.point([end] * len(start)) for end in case.box), strict=True)
        return {
            "variables": {v: {"start": x, "lower": repr(float(a)), "upper": repr(float(b))} for v, x, a, b in columns},
            "minimize": f"{self.factor!r}*({changed(case.objective)})",
            "subject_to": [row(text) for text in case.rows],
            "options": {"bigbnd": "inf"},
        }
