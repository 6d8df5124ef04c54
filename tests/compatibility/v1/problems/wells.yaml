description: The deeper of two wells.
variables:
  x: {start: 2, lower: -3, upper: 3}
minimize: 3*x**4 + 4*x**3 - 12*x**2
options: {global: multistart, starts: 10, seed: 1, jobs: 1}
expect: {objective: -32, x: {x: -2}}
