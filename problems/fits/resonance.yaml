description: >
  A resonance in a spectrum analyser's file, in hertz and watts, with no starting values. The readings are
  synthetic: a Lorentzian on a floor, with Gaussian noise.
source: The expected values are from scipy's curve_fit, on the same data in megahertz from 2.4 GHz and in nanowatts.
data:
  file: resonance.csv
  columns: {f: Frequency (Hz), power: Power (W)}
variables: [noise, height, centre, width]
define:
  Q: centre/(2*width)
minimize: sum((noise + height/(1 + ((f - centre)/width)**2) - power)**2)
expect:
  x: {centre: 2400215834.8, width: 178051.67}
