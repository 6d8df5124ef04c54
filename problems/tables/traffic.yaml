description: Drivers' equilibrium on a road network, as the least of Beckmann's integral over the roads that exist.
data: {roads: traffic-roads.csv}
sets: {place: [Suburb, Bridge, Ring, Market, Centre]}
parameters:
  trips: {Suburb: 90, Ring: 30}
variables:
  flow[(i, j) in roads]: {lower: 0}
define:
  minutes: free*(1 + 0.15*(flow/capacity)**4)
minimize: sum(free*flow*(1 + 0.03*(flow/capacity)**4))
subject_to:
  balance[p in place if p != "Centre"]: sum(flow[p,:]) - sum(flow[:,p]) == (trips[p] if p in trips else 0)
expect: {objective: 1213.71174}   # by Ipopt
