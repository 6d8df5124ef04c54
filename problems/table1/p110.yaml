description: Paviani's function, which is undefined just outside its bounds.
source: Hock and Schittkowski, problem 110.
variables:
  x[1..10]: {start: 9, lower: 2.001, upper: 9.999}
minimize: sum(log(x[i] - 2)**2 + log(10 - x[i])**2 for i in 1..10) - prod(x[i] for i in 1..10)**0.2
expect: {objective: -45.7784697}
