description: >
  Newton's law of cooling fitted to a logger's file. The readings are synthetic: 21 + 64 exp(-t/18)
  to six decimals, with three glitches of +15, -20 and +9 degrees, which the fit ignores.
data:
  file: cooling.csv
  columns: {t: Time (min), y: Temperature (C)}
variables:
  room: 15
  excess: 50
  tau: {start: 10, lower: 0.1}
minimize: sum(abs(room + excess*exp(-t[i]/tau) - y[i]) for i in 1..len(t))
expect:
  objective: 44
  x: {room: 21, excess: 64, tau: 18}
