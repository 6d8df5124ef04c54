description: The least powers are the fixed point of p = 1 + q/2, q = 1 + p/2.
variables:
  p[1..2]: {lower: 0, upper: 10}
minimize: p[i] for i in 1..2
subject_to:
  - heard: p[i] >= 1 + p[3 - i]/2 for i in 1..2
expect: {objective: [2, 2]}
