description: A degenerate minimum at the origin, where the first residual and its gradient both vanish.
source: Bartels and Conn, Problem 4.
variables: {x1: 3, x2: 1}
minimize: abs(x1**2 + x2**2 + x1*x2) + abs(sin(x1)) + abs(cos(x2))
expect: {objective: 1}
