variables: {x: 5}
minimize: max(x**2, (x - 2)**2)
expect: {objective: 1, x: {x: 1}}
