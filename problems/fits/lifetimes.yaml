description: >
  A likelihood: Weibull lifetimes of 40 pumps, some of them still running, with standard errors. The lifetimes are
  synthetic.
source: The expected values solve the Weibull likelihood equations, by scipy's brentq.
data: lifetimes.csv
variables:
  shape: {start: 1, lower: 0}
  scale: {start: 500, lower: 0}
define:
  surviving(t): exp(-(t/scale)**shape)
  density(t): shape/scale*(t/scale)**(shape - 1)*surviving(t)
  median: scale*log(2)**(1/shape)
maximize: sum(failed*log(density(days)) + (1 - failed)*log(surviving(days)))
options: {likelihood: true}
expect:
  x: {shape: 1.8254868, scale: 857.3369}
