variables: {x: 2, y: 1}
subject_to: [x**2 + y**2 == 25, x - y == 1]
expect: {x: {x: 4, y: 3}}
