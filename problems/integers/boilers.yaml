description: Which boilers to light for a demand of steam. Each has a cost of being on, and a least and a greatest load.
sets:
  boiler: [old, main, spare, peak]
parameters:
  demand: 95
  standing: {old: 20, main: 150, spare: 90, peak: 10}
  fuel: {old: 5, main: 2, spare: 3, peak: 9}
  capacity: {old: 40, main: 80, spare: 60, peak: 30}
variables:
  lit[boiler]: {binary: true}
  steam[boiler]: {lower: 0}
minimize: sum(standing*lit + fuel*steam + 0.01*steam**2)
subject_to:
  supply: sum(steam) >= demand
  most: steam <= capacity*lit
  least: steam >= 0.5*capacity*lit
expect:  # by enumeration: `main`, and `old` at its least load
  objective: 170 + 2*75 + 5*20 + 0.01*(75**2 + 20**2)
