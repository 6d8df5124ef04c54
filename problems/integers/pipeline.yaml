description: A water main from catalogue pipes, with a whole number of pumps. Its friction is by Hazen and Williams.
parameters:
  bores: [0.15, 0.2, 0.25, 0.3, 0.4, 0.5]            # m
  length: [4000, 2500, 1800]                         # m
  flow: [0.12, 0.07, 0.03]                           # m^3/s
variables:
  bore[1..3]: {values: bores}
  pumps: {integer: true, lower: 1, upper: 6}
define:
  head: sum(10.67*length*(flow/130)**1.852/bore**4.87)
minimize: sum(900*length*bore**1.4) + 60000*pumps + 2500*head
subject_to:
  lift: head <= 25*pumps
expect: {objective: 1503243.292}  # by enumeration of all 1,296 designs
