description: The least transmit powers (mW) that give ten radio links their signal quality, with intermodulation.
source: Fischione and Jönsson, section 4.2. The direct gains and the noise are ours; the expected values are SLSQP's.
parameters:
  n: 10
  quality: 1
  noise: 1e-9
  cross: 1e-9
  M: 1e-12
  gain[i in 1..n]: (10 + 2*i)*1e-9
variables:
  p[1..n]: {lower: 10**-2.5, upper: 1, start: 1}
define:
  interference[i in 1..n]: noise + sum(cross*p[k] + M*p[i]**2*p[k]**2 for k in 1..n if k != i)
minimize: p[i] for i in 1..n
subject_to:
  - sinr: p[i] >= quality*interference[i]/gain[i] for i in 1..n
expect:
  x:
    p: [0.15080612, 0.13069861, 0.11532229, 0.10318309, 0.09335612,
        0.08523819, 0.07841914, 0.07261031, 0.06760270, 0.06324123]
