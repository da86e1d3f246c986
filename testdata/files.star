load("lib/assert.star", "equal", "fails", "true")

fixtures = argv[0] + "/files/"

# CSV, as a German Excel saves it.
log = read_csv(fixtures + "excel.csv")
equal((log.names, len(log)), (["Zeit", "Höhe (m)", "Notiz"], 3))
equal(log["zeit"], matrix([0, 0.75, 1.5]))
equal(log[["HÖHE", 0]][[0, 2], None], matrix([[1.5, 0], [1234.5, 1.5]]))
equal(str(log["2"][1]), "nan")
equal(log.text(-1), ["gut; ja", "leer", ""])
true("notiz" in log and "y" not in log)
fails(["line 4", '"Notiz"', "not a number"], lambda: log.matrix)
fails('did you mean "Zeit"', lambda: log["Zeitt"])
fails("out of range", lambda: log[3])
fails("decimal must be", read_csv, fixtures + "excel.csv", decimal = ";")
fails("absent.csv", read_csv, "absent.csv")

A = randn(5, 3) * diag([1, 1e-200, 1e200])
write_csv("a.csv", A)
equal(read_csv("a.csv").matrix, A)
equal(read_csv("a.csv", skip = 2, header = False).matrix, A[2:])
write_csv("a.csv", {"=t": [0, 1], "y, raw": [2, 3]})
equal(read_csv("a.csv").names, ["=t", "y, raw"])
fails("names has 1 entries", write_csv, "a.csv", A, names = ["a"])
fails('"b" has 1 values', write_csv, "a.csv", {"a": [1, 2], "b": [1]})
equal(len(read_csv("a.csv")), 2)

# MAT, as Octave saves it.
m = read_mat(fixtures + "octave.mat")
equal(m["pages"], [matrix("1 3 5; 2 4 6"), matrix("7 9 11; 8 10 12")])
equal((m["z"].real, m["z"].imag), (matrix("1 3"), matrix("2 -4")))
equal(m["S"], matrix("0 5; 0 0; 7 0"))
equal(m["grid"], [[1, "b"], [matrix("1 2"), True]])
equal(m["runs"], [{"gain": 1}, {"gain": 2}])
equal((m["names"], m["n"]), (["ab", "cd"], matrix("-3 4")))
write_mat("a.mat", m)
equal(read_mat("a.mat"), m)

p = plant(A = "0.95 0.1; -0.2 0.85", Bw = "0 0; 0.5 0", Cy = [1, 0], Dyw = [0, 1], dt = 0.1)
write_mat("a.mat", {"p": p, "rows": [[1, 2], [3, 4]], "ragged": [[1, 2], [3]], "empty": ""})
m = read_mat("a.mat")
equal((m["p"]["A"], m["p"]["dt"]), (p.A, 0.1))
equal((m["rows"], m["ragged"], m["empty"]), (matrix("1 2; 3 4"), [matrix([1, 2]), 3], ""))
fails("not a MATLAB name", write_mat, "a.mat", {"s": {"2x": 1}})
fails("s.f[1] is a", write_mat, "a.mat", {"s": {"f": ["x", len]}})
fails("not a MAT-file", read_mat, "a.csv")

# JSON.
equal(read_json(fixtures + "utf16.json"), {"γ": 1.5})
value = {"z": [0.1, 1 << 70, None, True], "a": {"text": "<é\n\"", "empty": []}}
write_json("a.json", value)
equal(str(read_json("a.json")), str(value))
write_json("a.json", A)
equal(matrix(read_json("a.json")), A)
fails("keys must be strings", write_json, "a.json", {1: 2})

loop = []
loop.append(loop)
fails("contains itself", write_json, "a.json", loop)
fails("contains itself", write_mat, "a.mat", {"loop": loop})
