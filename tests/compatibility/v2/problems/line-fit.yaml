source: The readings are 1 + 2t, plus errors that are orthogonal to 1 and to t.
data:
  file: logger.tsv
  header: 3
  skip: Total
  missing: drop
  decimal: point
  columns: {date: date, y: Level (mm), sigma: sigma}
variables: [a, b]
define:
  model(t): a + b*t
  after_a_week: a + 7*b
minimize: sum(((y - model(days(date)))/sigma)**2)
options: {absolute-sigma: yes}
expect: {objective: 4, x: {a: 1, b: 2, after_a_week: 15}}
