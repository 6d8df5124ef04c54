description: 8 signals on the sine-cosine basis, in hyperbolic secant noise.
source: Kearsley (2001), Table 4, prints -83.196. The expected value is the best of many SLSQP starts.
signal_set: {noise: hyperbolic-secant, basis: sine-cosine, signals: 8}
expect: {objective: -83.195557, tolerance: 1e-5}
