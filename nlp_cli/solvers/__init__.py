"""The local algorithms, and the QP, Hessian and scaling pieces that they share."""
