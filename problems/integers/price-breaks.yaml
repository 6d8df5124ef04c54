description: An order size under price breaks and whole lorries. Each jump hides a local optimum.
variables:
  order: {start: 200, lower: 20, upper: 3000}
define:
  price: 12 if order < 400 else (11.6 if order < 1000 else 11.4)
  lorries: ceil(order/350)
minimize: 5000*price + 5000/order*(50 + 120*lorries) + 0.1*price*order
options: {global: prove}
expect: {objective: 57000 + 5000/1050*410 + 1197, x: {order: 1050}}  # by enumeration: three full lorries
