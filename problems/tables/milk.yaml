description: The cheapest way to carry milk from dairies to towns, along the roads that exist. The data are made up.
data: [dairies.csv, towns.csv, roads.csv]
parameters:
  rate: 0.02   # per crate and km
  growth: 1
variables:
  crates[(d, t) in km]: {lower: 0}
define:
  sent[d in dairy]: sum(crates[d,t] for t in town if (d, t) in km)
  got[t in town]: sum(crates[d,t] for d in dairy if (d, t) in km)
minimize: rate*sum(km*crates)
subject_to:
  - supply: sent <= output
  - demand: got >= growth*thirst
expect: {objective: 0.02*(280*12 + 310*18 + 10*9 + 240*14), x: {"crates[Oakley,Cotton End]": 240}}
