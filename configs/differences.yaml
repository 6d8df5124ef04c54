description: Function values only, for comparing with solvers that have no derivatives.
gradient: central
