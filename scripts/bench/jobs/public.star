# Estimates every state of the public plant in argv[0], with sensor noise of 0.1.
data = read_json(argv[0])
B, C = matrix(data["B"]), matrix(data["C"])
n, inputs, outputs = B.shape[0], B.shape[1], C.shape[0]
p = plant(A = data["A"], Bw = block([[B, zeros(n, outputs)]]), Cy = C, Dyw = block([[zeros(outputs, inputs), 0.1 * eye(outputs)]]))
if len(argv) == 1:
    print("gamma", design(p, "linear.hinf").gamma)
else:  # check the filter that Octave saved
    f = read_mat(argv[1])
    print("gamma", check(p, ss(f["a"], f["b"], f["c"], f["d"])).gamma)
