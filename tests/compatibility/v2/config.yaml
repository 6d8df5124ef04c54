description: The options that this release added and that a config can hold.
options:
  algorithm: interior
  feasible: no
  absolute-sigma: no
  blocks: no
  full: yes
  sensitivity: yes
