description: >
  The error exponent of a distributed hypothesis test: the least divergence from Pbar among joint
  distributions with given marginals. The marginals are more than a simplex, so FSQP takes it.
source: Shalaby and Papamarcou. The numbers are ours; the expected value is from iterative proportional fitting.
parameters:
  Pbar: [[0.20, 0.10, 0.05], [0.05, 0.25, 0.05], [0.05, 0.05, 0.20]]
  Px: [0.5, 0.3, 0.2]
  Py: [0.2, 0.3, 0.5]
variables:
  P[i in 1..3, j in 1..3]: {lower: 0, start: "Px[i]*Py[j]"}
minimize: sum(P[i,j]*log(P[i,j]/Pbar[i,j]) for i in 1..3, j in 1..3)
subject_to:
  - x_marginal: sum(P[i,j] for j in 1..3) == Px[i] for i in 1..3
  - y_marginal: sum(P[i,j] for i in 1..3) == Py[j] for j in 1..3
expect: {objective: 0.2465459951}
