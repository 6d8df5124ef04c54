description: An exponential decay fitted to 44 readings. The guide's 0.0306463 lies on a plateau above the minimum.
source: Hock and Schittkowski, problem 57.
parameters:
  a: [8, 8, 10, 10, 10, 10, 12, 12, 12, 12, 14, 14, 14, 16, 16, 16, 18, 18, 20, 20, 20, 22,
      22, 22, 24, 24, 24, 26, 26, 26, 28, 28, 30, 30, 30, 32, 32, 34, 36, 36, 38, 38, 40, 42]
  b: [.49, .49, .48, .47, .48, .47, .46, .46, .45, .43, .45, .43, .43, .44, .43, .43, .46, .45, .42, .42, .43, .41,
      .41, .40, .42, .40, .40, .41, .40, .41, .41, .40, .40, .40, .38, .41, .40, .40, .41, .38, .40, .40, .39, .39]
variables:
  x1: {start: 0.42, lower: 0.4}
  x2: {start: 5, lower: -4}
minimize: sum((b[i] - x1 - (0.49 - x1)*exp(-x2*(a[i] - 8)))**2 for i in 1..len(a))
subject_to:
  - 0.49*x2 - x1*x2 >= 0.09
expect: {objective: 0.02845967}
