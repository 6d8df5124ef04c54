description: The largest of three convex functions; two of them meet at the minimum.
source: Charalambous and Bandler's test problem. The expected value is SLSQP's on the epigraph form.
variables: {x: 2, y: 2}
minimize: max(x**2 + y**4, (2 - x)**2 + (2 - y)**2, 2*exp(y - x))
expect: {objective: 1.9522245}
