description: Three equations in two unknowns, which cannot all hold.
source: Bartels and Conn, Problem 1.
variables: {x1: 1, x2: 2}
minimize: abs(x1**2 + x2 - 10) + abs(x1 + x2**2 - 7) + abs(x1**2 - x2**3 - 1)
expect:
  objective: 0.4704242266
  x: {x1: 2.842503277, x2: 1.920175121}
