description: >
  Not F-Lipschitz: with slopes of both signs, the fixed point gives -0.44 and the optimum 4.4.
  With --algorithm auto it is solved.
variables:
  x[1..3]: {lower: -10, upper: 10}
maximize: x[1] + x[2] + x[3]
subject_to:
  - x[1] <= 1
  - x[2] <= -0.8*x[1]
  - x[3] <= 0.8*x[2]
algorithm: flipschitz
expect: {status: not_qualified}
