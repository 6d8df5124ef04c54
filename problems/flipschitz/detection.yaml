description: >
  Thresholds of five sensors: the fewest false alarms, with a limit on each one's chance of a miss.
  With --set w=0.1 the fixed point is no longer the optimum, and is refused.
source: Fischione and Jönsson, section 4.1. The weights are ours; the expected values are SLSQP's.
parameters:
  n: 5
  E: 3
  w: 2.5e-5
  c: [0.04, 0.05, 0.06, 0.07, 0.08]
  b[i in 1..n, j in 1..n]: Piecewise((1 - (n - 1)*w, i == j), (w, True))
variables:
  x[1..n]: {lower: 0, upper: E}
minimize: sum(Q(x[i]) for i in 1..n)
subject_to:
  - miss: sum(b[i,j]*Q(E - x[j]) for j in 1..n) <= c[i] for i in 1..n
algorithm: flipschitz
expect:
  objective: 0.386754322
  x: {x: [1.24928491, 1.35513425, 1.44522641, 1.52421828, 1.59494526]}
