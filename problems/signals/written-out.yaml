description: The signal set cauchy-sine-cosine-8 in the general language, as a start for variations.
source: Kearsley (2001), Table 4, prints -30.673.
parameters:
  M: 8
  T: 50
  C: sqrt(10)
  phi1[t in 1..T]: sqrt(2/T)*sin(2*pi*10*t/T)
  phi2[t in 1..T]: sqrt(2/T)*cos(2*pi*10*t/T)
variables:
  a[1..M, 1..2]: {lower: -17, upper: 17}
define:
  s[m in 1..M, t in 1..T]: a[m,1]*phi1[t] + a[m,2]*phi2[t]
  K(d): log(1 + d**2/4)
minimize: -min(sum(K(s[m,t] - s[q,t]) for t in 1..T) for m in 1..M, q in m+1..M)
subject_to:
  - amplitude: abs(s[m,t]) <= C for m in 1..M, t in 1..5     # this basis repeats every 5 samples
options: {global: multistart, starts: 10}
expect: {objective: -30.673349}
