description: The design of a transformer.
source: Hock and Schittkowski, problem 93.
variables:
  x1: {start: 5.54, lower: 0}
  x2: {start: 4.4, lower: 0}
  x3: {start: 12.02, lower: 0}
  x4: {start: 11.82, lower: 0}
  x5: {start: 0.702, lower: 0}
  x6: {start: 0.852, lower: 0}
define:
  first: x1*x4*(x1 + x2 + x3)
  second: x2*x3*(x1 + 1.57*x2 + x4)
minimize: first*(0.0204 + 0.0607*x5**2) + second*(0.0187 + 0.0437*x6**2)
subject_to:
  - rating: 0.001*x1*x2*x3*x4*x5*x6 >= 2.07
  - losses: 0.00062*first*x5**2 + 0.00058*second*x6**2 <= 1
expect: {objective: 135.07596}
