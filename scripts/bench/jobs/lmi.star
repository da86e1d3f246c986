# The bounded-real LMI of an observer, for the plant in the JSON file argv[0].
data = read_json(argv[0])
A, Bw, Cy, Dyw, Cz = [matrix(data[name]) for name in ["A", "Bw", "Cy", "Dyw", "Cz"]]
n, k = Bw.shape
P, Y, g = lmi.symmetric(n), lmi.matrix(n, k), lmi.scalar()
r = lmi.solve([block([[P,   P*A - Y*Cy, P*Bw - Y*Dyw, 0       ],
                      ["*", P,          0,            Cz.T    ],
                      ["*", "*",        g*eye(k),     0       ],
                      ["*", "*",        "*",          g*eye(k)]]) >> 0], minimize = g)
if not r.ok:
    fail(r.status)
print("gamma", r[g], "iterations", r.iterations)
