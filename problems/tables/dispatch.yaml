description: A day's power at the least cost, with ramping limits and a cap on coal's share.
sets: {period: 1..6}
data: dispatch-units.csv
parameters:
  load: [300, 420, 510, 600, 480, 350]
  coal_cap: 0.5
variables:
  power[u in unit, t in period]: {lower: "least[u]", upper: "most[u]"}
define:
  cost[u in unit]: sum(a[u]*power[u,t]**2 + b[u]*power[u,t] for t in period)
  coal: sum(power[u,t] for u in unit, t in period if fuel[u] == "coal")/sum(load)
minimize: sum(cost)
subject_to:
  balance[t in period]: sum(power[:,t]) == load[t]
  ramping[u in unit]: -ramp[u] <= diff(power[u,:]) <= ramp[u]
  cap: coal <= coal_cap
expect: {objective: 33767.28502, defined: {coal: 0.5}}   # by Ipopt
