description: The cheapest melt of scrap that meets a bronze's specification, from two tables keyed by name.
data: [alloy-scrap.csv, alloy-limits.csv]
parameters:
  content: {file: alloy-content.csv}
  batch: 1000
variables:
  use[s in scrap]: {lower: 0, upper: stock}
define:
  share: use @ content/batch
minimize: sum(price*use)
subject_to:
  weight: sum(use) == batch
  grade: least <= share <= most
expect: {objective: 4897.778595}   # by HiGHS
