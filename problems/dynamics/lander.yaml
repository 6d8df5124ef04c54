description: A soft landing on the least fuel, at a time that is free. The engine is off, and then at full thrust.
source: Free fall meets the braking parabola at a speed of sqrt(17), and thrust of 3 must then act for sqrt(17)/1.5.
variables:
  T: {start: 4, lower: 0.1}
time: {to: T}
controls:
  thrust: {lower: 0, upper: 3}
odes:
  height: {rate: speed, initial: 10, final: 0, lower: 0}
  speed: {rate: thrust - 1.5, initial: -2, final: 0}
minimize: integral(thrust)
expect: {objective: 2*sqrt(17), tolerance: 1e-5}
