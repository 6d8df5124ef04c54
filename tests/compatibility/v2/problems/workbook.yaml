source: The mean of the prices, weighted by the counts.
data: {file: book.xlsx, sheet: Sales}
variables: [level]
minimize: sum(count*(price - level)**2)
expect: {objective: 12, x: {level: 5}}
