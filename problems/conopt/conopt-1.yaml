description: Least squares on the simplex, with the minimum inside it.
source: The CONOPT report, Example 1.
variables:
  x[1..3]: {lower: 0}
minimize: (2*x[1])**2 + x[2]**2 + x[3]**2
subject_to:
  - sum(x[i] for i in 1..3) == 1
expect:
  objective: 4/9
  x: {x: [1/9, 4/9, 4/9]}
