description: Problem p43 with its constraints moved into the objective as an exact penalty, so the minimum is the same.
variables: [a, b, c, d]
define:
  f: a**2 + b**2 + 2*c**2 + d**2 - 5*a - 5*b - 21*c + 7*d
minimize: >
  max(f,
      f + 10*(a**2 + b**2 + c**2 + d**2 + a - b + c - d - 8),
      f + 10*(a**2 + 2*b**2 + c**2 + 2*d**2 - a - d - 10),
      f + 10*(2*a**2 + b**2 + c**2 + 2*a - b - d - 5))
expect:
  objective: -44
  x: {a: 0, b: 1, c: 2, d: -1}
