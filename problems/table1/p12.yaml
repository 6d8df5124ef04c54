description: A quadratic inside an ellipse.
source: Hock and Schittkowski, problem 12.
variables: {x1: 0, x2: 0}
minimize: x1**2/2 + x2**2 - x1*x2 - 7*x1 - 7*x2
subject_to:
  - ellipse: 4*x1**2 + x2**2 <= 25
expect:
  objective: -30
  x: {x1: 2, x2: 3}
