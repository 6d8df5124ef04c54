description: A table with a text column is read by row number, and a matrix has no header.
data: parts.csv
parameters:
  G: {file: gains.csv}
variables:
  x[1..len(target)]: {}
  z[1..2]: {}
minimize: sum((x[i] - target[i])**2 for i in 1..3) + sum((sum(G[i,j]*z[j] for j in 1..2) - 1)**2 for i in 1..2)
expect: {objective: 0, x: {x: [2, 4, 9], z: [0.5, 0.25]}}
