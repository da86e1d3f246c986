load("lib/assert.star", "equal", "fails", "near", "true")

matrices = dict(A = "0.95 0.1; -0.2 0.85", Bw = "0 0; 0.5 0", Cy = [1, 0], Dyw = [0, 1], dt = 1)
p = plant(**matrices)

kalman = design(p, "linear.kalman", form = "predictor")
near(kalman.details["L"], [0.126232, 0.070612], 1e-5)
near([kalman.gamma, check(p, kalman).h2], [2.445452, 0.939470], 1e-6)
equal((kalman.guarantee, kalman.claimed, kalman.order, kalman.form, kalman.dt), ("exact", None, 2, "predictor", 1))
for solver in ["riccati", "lmi"]:
    for form, least in [("predictor", 1.921822), ("current", 1.882665)]:
        f = design(p, "linear.hinf", form = form, solver = solver)
        true(least - 1e-6 <= f.gamma and f.gamma <= least * 1.001, "gamma %s against %s" % (f.gamma, least))
    true(design(p, "linear.hinf", gamma = 2, solver = solver).gamma <= 2)
    fails("gamma = 1 cannot be met; the least is 1.883", design, p, "linear.hinf", gamma = 1, solver = solver)
near(design(p, "linear.hinf", tol = 1e-6).gamma, 1.882665, 2e-6)
near(design(p, "linear.hinf", gamma = 1e6, form = "predictor").details["L"], kalman.details["L"])
near(design(plant(A = p.A, Cy = p.Cy, Q = diag([0, 0.25]), R = 1, dt = 1), "linear.kalman").gamma, design(p, "linear.kalman").gamma)

# Known inputs cancel, and a filter is the system that it says it is.
driven = plant(Bu = [0, 1], Dyu = 0.3, **matrices)
f = design(driven, "linear.hinf")
near(simulate(driven, f, u = randn(50, 1)).error, zeros(50, 2))
near(check(driven, ss(f.A, f.B, f.C, f.D, dt = 1)).gamma, f.gamma)

# An unstable plant's modes must cancel, in whatever coordinates the filter has.
unstable = plant(A = "0 1 0; 0 0 1; 0 0 0.5", Bw = "0 0; 0 0; 1 0", Cy = [1, 0, 0], Dyw = [0, 1])
f = design(unstable, "linear.kalman")
T = randn(3, 3, seed = 1)
near(check(unstable, ss(T * f.A * inv(T), T * f.B, f.C * inv(T), f.D)).gamma, f.gamma, 1e-6)
off = check(unstable, ss(f.A, 1.0001 * f.B, f.C, f.D))
equal((off.stable, off.gamma, off.guarantee), (False, math.inf, "none"))
equal(observer(p, [3, 0]).guarantee, "none")

# A noise-free sensor: the zero at +1 leaves a gain of 1.
singular = plant(A = "0 1; -1 -1", Bw = [1, -2], Cy = [1, 0])
for solver in ["riccati", "lmi"]:
    near(design(singular, "linear.hinf", solver = solver).gamma, 1, 3e-3)
true("regularization" in design(singular, "linear.hinf").details)

fails("(A, Cy) is not detectable: the mode at 1.2 does not show in y", design,
      plant(A = diag([1.2, 0.5]), Bw = "1 0; 1 0", Cy = [0, 1], Dyw = [0, 1], dt = 1), "linear.hinf")
fails("mode at 0 ± 2i", design, plant(A = "0 2 0; -2 0 0; 0 0 -1", Q = eye(3), Cy = [0, 0, 1], R = 1), "linear.kalman")
fails('did you mean "linear.hinf"', design, p, "linear.hnif")
fails(["gama", "gamma"], design, p, "linear.hinf", gama = 2)
fails("gamma", design, p, "linear.kalman", gamma = 2)
fails("gamma", design, p, "linear.hinf", gamma = -1)
fails("needs a discrete plant", design, unstable, "linear.hinf", form = "predictor")
fails(["Cy is 1×3", "A is 2×2"], plant, A = p.A, Bw = p.Bw, Cy = [1, 0, 0])
fails(["Dyw is 1×3", "Bw is 2×2"], plant, A = p.A, Bw = p.Bw, Cy = p.Cy, Dyw = [0, 0, 1])
fails("A[0, 1] is NaN", plant, A = [[1, math.nan], [0, 1]], Bw = p.Bw, Cy = p.Cy)
fails("positive semidefinite", plant, A = p.A, Cy = p.Cy, Q = diag([1, -1]), R = 1)
fails("not both", plant, Q = eye(2), **matrices)
fails("dt = 1", check, plant(A = p.A, Bw = p.Bw, Cy = p.Cy, Dyw = p.Dyw), kalman)
fails("lengths", check, driven, kalman)

results = sweep([dict(plant = p, method = "linear.hinf", gamma = g) for g in [1, 2, 3]] + [dict(plant = p, method = "nothing")])
equal([r.ok for r in results], [False, True, True, False])
equal([r.value.claimed for r in results[1:3]], [2, 3])

# Polytopes.
def vertex(a, b):
    return plant(A = [[0.9, 0.1 + 0.06 * a], [0.01 + 0.05 * b, 0.9]], Bw = "1 0 0; 0 1 0", Cy = [1, 0], Dyw = [0, 0, math.sqrt(2)], Cz = [1, 1], dt = 1)

family = polytope([vertex(a, b) for a in [-1, 1] for b in [-1, 1]])
for varying, bound in [(False, 19.1083), (True, 19.9627)]:
    f = design(family, "linear.robust", varying = varying)
    near(f.gamma, bound, 1e-3)
    equal(f.guarantee, "proved")
    for a, b in [(-1, 1), (1, 1), (0.3, -0.7)]:
        true(check(vertex(a, b), f).gamma <= f.gamma)
nominal = check(family, design(vertex(0, 0), "linear.kalman"))
true(nominal.guarantee == "sampled" and nominal.gamma > 100)
fails("the least is 19.11", design, family, "linear.robust", gamma = 10)
fails(["vertex 1", "undamped"], design, polytope([vertex(0, 0), vertex(3, 3)]), "linear.robust")
fails("linear.robust", design, family, "linear.hinf")
fails("vertex 1 has", polytope, [p, driven])

springs = [plant(A = [[0, 1], [-k, -0.8]], Bw = "0 0; 1 0", Cy = [1, 0], Dyw = [0, 0.3], Cz = [0, 1]) for k in [1, 1.6]]
constant, moving = [design(polytope(springs), "linear.robust", varying = v) for v in [False, True]]
true(max([check(s, constant).gamma for s in springs]) <= constant.gamma and constant.gamma <= moving.gamma * 1.001)
near(design(polytope(springs[:1]), "linear.robust").gamma, design(springs[0], "linear.hinf").gamma, 2e-3)

# Round-off spreads a rotated chain of integrators across the edge of stability, yet all of it cancels.
for seed, chain, n, dt in [(7, 4, 5, 0), (18, 3, 4, 1), (19, 4, 5, 1), (26, 3, 3, 0.01)]:
    rates = matrix([[1 if j == i + 1 else -1 - i if j == i and i >= chain else 0 for j in range(n)] for i in range(n)])
    U, V = [svd(randn(n, n, seed = 20 * seed + k)).U for k in range(2)]
    rotated = plant(A = U * (expm(rates * dt) if dt else rates) * U.T, Bw = block([[U * randn(n, 2, seed = 20 * seed + 2), zeros(n, 1)]]),
                    Cy = U.T[[0], range(n)], Dyw = [0, 0, 0.5], dt = dt)
    own = design(rotated, "linear.kalman")
    near(check(rotated, ss(V * own.A * V.T, V * own.B, own.C * V.T, own.D, dt = dt)).gamma, own.gamma, 1e-6)
    equal(check(rotated, ss(own.A, 1.0001 * own.B, own.C, own.D, dt = dt)).guarantee, "none")

# A lightly damped polytope keeps its bound however fast it is sampled.
for step in [0.1, 1e-5]:
    springs = polytope([c2d(plant(A = [[0, 1], [-k, -0.02]], Bw = "1 0; 1 0", Cy = [1, 1], Dyw = [0, 1]), step) for k in [0.9, 1.1]])
    sampled_fast = design(springs, "linear.robust")
    equal(sampled_fast.guarantee, "proved")
    near(sampled_fast.gamma, 1.582, 2e-3)

# Without sensor noise its least level is zero, which no certificate reaches.
for vertices in [[plant(A = -a, Bw = 1, Cy = 1) for a in [1, 2]], [plant(A = [[0, 1], [-a, 0.1]], Bw = [0, 1], Cy = eye(2), dt = 1) for a in [0.1, 0.2]]]:
    noiseless = design(polytope(vertices), "linear.robust")
    true(noiseless.guarantee == "proved" and noiseless.gamma < 2e-4)
