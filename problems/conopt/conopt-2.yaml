description: At the minimum, x[2] and its multiplier are both zero.
source: The CONOPT report, Example 2.
parameters:
  A: [[1, 1, 1], [0, 1, 2], [2, 1, 2]]
  b: [1, 1, 2]
variables:
  x[1..3]: {lower: 0}
minimize: sum((sum(A[i,j]*x[j] for j in 1..3) - b[i])**2 for i in 1..3)
subject_to:
  - sum(x[j] for j in 1..3) == 1
expect:
  objective: 0
  x: {x: [1/2, 0, 1/2]}
