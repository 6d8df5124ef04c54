description: >
  Maximum-likelihood shares of three dice, from 600 throws. The counts are exactly those that shares of
  0.5, 0.3 and 0.2 predict, so these are the answer.
parameters:
  counts: [116, 80, 80, 80, 80, 164]
  P:  # each die's chance of each face
    - [1/6, 1/6, 1/6, 1/6, 1/6, 1/6]
    - [0.1, 0.1, 0.1, 0.1, 0.1, 0.5]
    - [0.4, 0.1, 0.1, 0.1, 0.1, 0.2]
variables:
  share[1..3]: {lower: 0}
define:
  chance[k in 1..6]: sum(share[d]*P[d,k] for d in 1..3)
maximize: sum(counts[k]*log(chance[k]) for k in 1..6)
subject_to:
  - sum(share[d] for d in 1..3) == 1
expect:
  objective: sum(counts[k]*log(counts[k]/600) for k in 1..6)
  x: {share: [0.5, 0.3, 0.2]}
