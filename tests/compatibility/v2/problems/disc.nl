g3 1 1 0	# problem unknown
 2 1 1 0 0 	# vars, constraints, objectives, ranges, eqns
 1 1 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 2 2 2 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 2 2 	# nonzeros in Jacobian, obj. gradient
 8 9	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#disc
o0	#+
o5	#^
v0	#at[east]
n2
o5	#^
v1	#at[north]
n2
O0 0	#distance
o0	#+
o5	#^
o0	#+
v0	#at[east]
n-3
n2
o5	#^
o0	#+
v1	#at[north]
n-4
n2
x2	# initial guess
0 0.5	#at[east]
1 0.5	#at[north]
r	#1 ranges (rhs's)
1 1	#disc
b	#2 bounds (on variables)
2 0.8	#at[east]
3	#at[north]
k1	#intermediate Jacobian column lengths
1
J0 2	#disc
0 0
1 0
G0 2	#distance
0 0
1 0
