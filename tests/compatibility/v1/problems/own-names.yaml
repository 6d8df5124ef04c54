description: Names that a file declares win over any built-in one, of today or of later.
parameters:
  E: 2
  gamma: 3
  mean: 4
  std: 0.5
  cov: [1, 2]
  rows: 2
  columns: 3
  days: 7
  fixed: 1
  sets: 1
  linspace(a): 2*a
variables:
  norm: {start: 1}
  lambda: {start: 1}
  dot[1..rows]: {}
define:
  round(d): d**2
  LambertW: norm - mean/std
minimize: round(LambertW) + round(lambda - E*gamma - days) + sum(round(dot[i] - linspace(cov[i]) - columns*fixed*sets) for i in 1..rows)
expect: {x: {norm: 8, lambda: 13, dot: [5, 7]}}
