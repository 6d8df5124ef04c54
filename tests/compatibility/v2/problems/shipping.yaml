source: Hull is cheaper for York, and sends all that it has.
data: [plants.csv, routes.csv]
parameters:
  need: {York: 80, Ely: 40}
  coal_limit: 70
variables:
  ship[(p, m) in routes]: {lower: 0}
define:
  sent[p in plant]: sum(ship[p,:])
minimize: sum(cost*ship)
subject_to:
  supply: sent <= capacity
  demand[m in need]: sum(ship[p,m] for p in plant if (p, m) in routes) >= need[m]
  clean: sum(sent[p] for p in plant if fuel[p] == "coal") <= coal_limit
expect: {objective: 250, x: {"ship[Hull,York]": 60}, defined: {sent: {St. Neots: 60}}}
