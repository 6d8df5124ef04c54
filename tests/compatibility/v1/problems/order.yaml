description: Isotonic regression, which pools each pair that is out of order.
parameters:
  n: 5
  y: [1, 3, 2, 5, 4]
  B: [[1, 2], [3, 4]]
variables:
  u[1..n]: {lower: 0, start: 1/n}
  v[i in 1..2, j in i..2]: {lower: "B[i,j]"}
define:
  rise[i in 1..n-1]: u[i+1] - u[i]
  square(d): d**2
minimize: sum(square(u[i] - y[i]) for i in 1..n) + sum(v[i,j]**2 for i in 1..2, j in i..2)
subject_to:
  - order: rise[i] >= 0 for i in 1..n-1
  - u[j] - u[i] <= 9 for i in 1..n, j in i+1..n if j != 3
expect: {objective: 22, x: {u: [1, 2.5, 2.5, 4.5, 4.5], "v[1,2]": 2}}
