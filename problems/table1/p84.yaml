description: Box's process design problem, with coefficients of very different sizes.
source: Hock and Schittkowski, problem 84.
parameters:
  gain: [-8720288.849, 150512.5253, -156.6950325, 476470.3222, 729482.8271]
  use:
    - [-145421.402, 2931.1506, -40.427932, 5106.192, 15711.36]
    - [-155011.1084, 4360.53352, 12.9492344, 10236.884, 13176.786]
    - [-326669.5104, 7390.68412, -27.8986976, 16643.076, 30988.146]
  most: [294000, 294000, 277200]
variables:
  x[1..5]:
    start: [2.52, 2, 37.5, 9.25, 6.8]
    lower: [0, 1.2, 20, 9, 6.5]
    upper: [1000, 2.4, 60, 9.3, 7]
define:
  used[k in 1..3]: x[1]*(use[k,1] + sum(use[k,j]*x[j] for j in 2..5))
minimize: 24345 - x[1]*(gain[1] + sum(gain[j]*x[j] for j in 2..5))
subject_to:
  - floor: used[k] >= 0 for k in 1..3
  - ceiling: used[k] <= most[k] for k in 1..3
expect: {objective: -5280335.13}
