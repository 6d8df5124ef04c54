description: A bowl covered in dimples, with 49 local minima in this box. Only the one at the origin is global.
variables:
  x[1..2]: {start: 2.9, lower: -3.3, upper: 3.3}
minimize: sum(x[i]**2 + 10*(1 - cos(2*pi*x[i])) for i in 1..2)
options: {global: mlsl}
expect:
  objective: 0
  x: {x: [0, 0]}
