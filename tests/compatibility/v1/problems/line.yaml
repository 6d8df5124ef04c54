description: Four of five readings lie on 1 + 2t.
data: {file: levels.csv, columns: {t: "Time (s)", level: level}, decimal: comma}
variables: [a, b]
minimize: sum(abs(a + b*t[i] - level[i]) for i in 1..len(t))
expect: {objective: 31.5, x: {a: 1, b: 2}}
