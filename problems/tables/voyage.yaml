description: >
  A tabulated curve: the cheapest speed for a ship, from a table of the fuel that it burns. The table is invented.
source: The expected values are from scipy's PchipInterpolator and minimize_scalar.
parameters:
  knots: [8, 10, 12, 14, 16, 18, 20]
  tonnes_a_day: [9.5, 14.2, 21.8, 33.5, 50.6, 75.3, 110.0]
  miles: 3500
  fuel_price: 600
  hire_a_day: 22000
variables:
  speed: {start: 14, lower: 8, upper: 20}
define:
  burn(v): pchip(v, knots, tonnes_a_day)
  days: miles/(24*speed)
minimize: days*(fuel_price*burn(speed) + hire_a_day)
expect:
  objective: 426136.169
  x: {speed: 12.19222}
