description: Power control on a network given as a list of links. The expected value solves the linear system.
data: links.csv
parameters:
  n: 8
  noise: 0.1
variables:
  p[1..n]: {lower: 0.001, upper: 1, start: 1}
minimize: sum(p[i] for i in 1..n)
subject_to:
  - sinr: p[i] >= noise + sum(gain[e]*p[src[e]] for e in 1..len(src) if dst[e] == i) for i in 1..n
algorithm: flipschitz
expect: {objective: 1.3552232020}
