description: A lasso with an orthogonal design, whose solution shrinks each reading towards 0 by lambda.
parameters:
  y: [3, -0.5, 1.5, 0.2, -2]
  lambda: 1
variables: ["beta[1..5]"]
minimize: sum((beta[i] - y[i])**2 for i in 1..5)/2 + lambda*sum(abs(beta[i]) for i in 1..5)
expect:
  x: {beta: [2, 0, 0.5, 0, -1]}
