description: A convex quadratic program.
source: Hock and Schittkowski, problem 76.
variables:
  x[1..4]: {start: 0.5, lower: 0}
minimize: x[1]**2 + x[2]**2/2 + x[3]**2 + x[4]**2/2 - x[1]*x[3] + x[3]*x[4] - x[1] - 3*x[2] + x[3] - x[4]
subject_to:
  - x[1] + 2*x[2] + x[3] + x[4] <= 5
  - 3*x[1] + x[2] + 2*x[3] - x[4] <= 4
  - x[2] + 4*x[3] >= 1.5
expect: {objective: -4.68181818}
