description: A straight line through eight points, the last of them wild. Least squares gives (1.848, 0.381).
source: Bartels and Conn, section 1.
parameters:
  y: [0.75, 2, 3, 4.25, 4.75, 6.5, 7.25, 0]
variables: [intercept, slope]
minimize: sum(abs(intercept + slope*t - y[t]) for t in 1..len(y))
expect:
  objective: 9.375
  x: {intercept: -0.1875, slope: 1.0625}
