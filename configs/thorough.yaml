description: A wide global search, for problems whose region is bounded.
global: multistart
starts: 500
