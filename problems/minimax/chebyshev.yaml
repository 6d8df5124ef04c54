description: >
  The polynomial of degree 5 nearest to t**6 on [-1, 1], at 1,201 points.
  By Chebyshev's theorem the error is T6(t)/32.
parameters:
  m: 1200
  t[i in 0..m]: cos(pi*i/m)
variables: ["c[0..5]"]
minimize: max(abs(t[i]**6 - sum(c[k]*t[i]**k for k in 0..5)) for i in 0..m)
expect:
  objective: 1/32
  x: {c: [1/32, 0, -18/32, 0, 48/32, 0]}
