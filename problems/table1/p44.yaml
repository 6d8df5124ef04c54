description: A bilinear objective over a polytope.
source: Hock and Schittkowski, problem 44.
variables:
  x[1..4]: {lower: 0}
minimize: x[1] - x[2] - x[3] + (x[1] - x[2])*(x[4] - x[3])
subject_to:
  - x[1] + 2*x[2] <= 8
  - 4*x[1] + x[2] <= 12
  - 3*x[1] + 4*x[2] <= 12
  - 2*x[3] + x[4] <= 8
  - x[3] + 2*x[4] <= 8
  - x[3] + x[4] <= 5
expect:
  objective: -15
  x: {x: [0, 3, 0, 4]}
