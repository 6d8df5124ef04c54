description: Only one residual is zero at the minimum, so curvature decides the rest.
source: Bartels and Conn, Problem 2.
variables: {x1: 1, x2: 1, x3: 1}
minimize: >
  abs(x1**2 + x2**2 + x3**2 - 1) + abs(x1**2 + x2**2 + (x3 - 2)**2)
  + abs(x1 + x2 + x3 - 1) + abs(x1 + x2 - x3 + 1)
  + abs(2*x1**3 + 6*x2**2 + 2*(5*x3 - x1 + 1)**2) + abs(x1**2 - 9*x3)
expect:
  objective: 7.8942267343
  x: {x1: 0.535970822, x2: 0, x3: 0.031918302}
