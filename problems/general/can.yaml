description: The can that holds a litre with the least metal (cm). Its height equals its diameter.
parameters:
  volume: 1000
variables:
  radius: {start: 3, lower: 0.1}
  height: {start: 20, lower: 0.1}
minimize: 2*pi*radius**2 + 2*pi*radius*height
subject_to:
  - holds: pi*radius**2*height == volume
expect:
  objective: 6*pi*(volume/(2*pi))**(2/3)
  x: {radius: (volume/(2*pi))**(1/3), height: 2*(volume/(2*pi))**(1/3)}
