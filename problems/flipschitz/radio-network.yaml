description: Power control on a network given as a list of links. The expected value solves the linear system.
data: links.csv
parameters:
  n: 8
  noise: 0.1
variables:
  p[1..n]: {lower: 0.001, upper: 1, start: 1}
define:
  heard[i in 1..n]: sum(gain[e]*p[src[e]] for e in 1..len(src) if dst[e] == i)
minimize: sum(p[i] for i in 1..n)
subject_to:
  - sinr: p[i] >= noise + heard[i] for i in 1..n
algorithm: flipschitz
expect: {objective: 1.3552232020}
