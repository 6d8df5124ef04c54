description: 16 signals on the sine-cosine basis, in hyperbolic secant noise.
source: Kearsley (2001), Table 5, prints -40.500. The expected value is the best of many SLSQP starts.
signal_set: {noise: hyperbolic-secant, basis: sine-cosine, signals: 16}
expect: {objective: -40.499612, tolerance: 1e-5}
