description: Bartels and Conn's Problem 1, kept inside a disc.
variables: {x1: 1, x2: 2}
minimize: abs(x1**2 + x2 - 10) + abs(x1 + x2**2 - 7) + abs(x1**2 - x2**3 - 1)
subject_to:
  - disc: x1**2 + x2**2 <= 9
expect:
  objective: 3.8231821
  x: {x1: 2.4606293, x2: 1.7161887}
