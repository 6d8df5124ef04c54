description: >
  An impedance spectrum fitted with complex numbers, with no starting values. The readings are synthetic: a resistor
  in series with a resistor and a capacitor in parallel, with 1% of noise.
source: The expected values are from scipy's least_squares, on the real and imaginary parts.
data: electrode.csv
variables: [Rs, Rp, C]
define:
  Z(f): Rs + 1/(1/Rp + 2j*pi*f*C)
  corner_hz: 1/(2*pi*Rp*C)
minimize: sum(abs(Z(hz) - (resistance + 1j*reactance))**2/(resistance**2 + reactance**2))
expect:
  x: {Rs: 12.006741, Rp: 249.68264}
