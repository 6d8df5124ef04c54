description: The minimum is a vertex at which no bound has a multiplier.
source: The CONOPT report, Example 3, with the last printed column read as b.
parameters:
  A: [[1, 0, 0], [0, 1, 0], [0, 1, 0], [1, 0, 0]]
variables:
  x[1..3]: {lower: 0}
minimize: sum(sum(A[i,j]*x[j] for j in 1..3)**2 for i in 1..4)
subject_to:
  - sum(x[j] for j in 1..3) == 1
expect:
  objective: 0
  x: {x: [0, 0, 1]}
