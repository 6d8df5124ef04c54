description: Three generators meet the demand of five periods, with limits on how fast each may change.
source: Hock and Schittkowski, problem 118.
parameters:
  price: [2.3, 1.7, 2.2]
  wear: [0.0001, 0.0001, 0.00015]
  rise: [6, 7, 6]
  demand: [60, 50, 70, 85, 100]
variables:
  x[1..5, 1..3]:
    start: [[20, 55, 15], [20, 60, 20], [20, 60, 20], [20, 60, 20], [20, 60, 20]]
    lower: [[8, 43, 3], [0, 0, 0], [0, 0, 0], [0, 0, 0], [0, 0, 0]]
    upper: [[21, 57, 16], [90, 120, 60], [90, 120, 60], [90, 120, 60], [90, 120, 60]]
minimize: sum(price[g]*x[t,g] + wear[g]*x[t,g]**2 for t in 1..5, g in 1..3)
subject_to:
  - ramp: -7 <= x[t,g] - x[t-1,g] <= rise[g] for t in 2..5, g in 1..3
  - supply: sum(x[t,g] for g in 1..3) >= demand[t] for t in 1..5
expect: {objective: 664.82045}
