load("lib/assert.star", "equal", "fails", "near", "true")

E, A = diag([1, 1, 0]), matrix("0 1 0; -1 -2 0; -1 0 -4")

def disc(rows = eye(3), states = eye(3), Bw = "0 0; 1 0; 2 0", Dyw = "0.35 0; 0.11 0.2", g = lambda s, u: s * s * s, rho = 0):
    """The rolling disc, with its equations combined by rows and x replaced by states·x."""
    term = dict(F = rows * [0, -1, -1], H = 1, g = g, rho = rho) if g else {}
    return plant(E = rows * E * states, A = rows * A * states, Bu = rows * [0, 0, -0.5], Bw = rows * matrix(Bw),
                 Cy = matrix("1 1 0; 0 0 1") * states, Dyw = Dyw, Cz = matrix("1 0 0") * states, **term)

def functional(p, **options):
    return design(p, "descriptor.functional", **options)

# The paper's example.
paper = dict(Bw = "0; 1; 2", Dyw = [0.35, 0.11])
best = functional(disc(**paper))
true(best.gamma < 1e-12 and best.guarantee == "proved" and best.order == 1)
t = best.details["T"][2]
near(t, 0.143443, 1e-5)
near(block([[best.details[k] for k in ["T", "N", "L", "M"]]]), [[1, 0, t, -1 - t, 1, -4 * t, 0, 0]])
true(functional(disc(**paper), gamma = 1.4, published = True).gamma <= 1.4)
t = 0.0653
printed = ss(-1 - t, [1, -4 * t, -0.5 * t], 1)
near(check(disc(g = None, **paper), printed).gamma, 0.178981, 1e-5)

# The variants, however the equations and the states are written.
two_rows = matrix("1 0 0; 0 0 1")
rotation = svd(randn(3, 3, seed = 2)).U
for rows, states in [(eye(3), eye(3)), (randn(3, 3, seed = 1), rotation), (block([[eye(3)], [[[1, 2, 3]]]]), eye(3)),
                     (diag([1e4, 1, 1e-4]), diag([1e-3, 1e4, 1]))]:
    for variant, published, sound in [({}, 0.204627, 0.096471), (dict(rho = -1), 0.211495, 0.102390),
                                      (dict(Bw = "0 0 0; 1 0 0; 2 0 0", Dyw = "0 0.35 0; 0 0 0.11"), 0.811235, 0.344997)]:
        near(functional(disc(rows, states, **variant)).gamma, sound, 1e-3)
        near(functional(disc(states = rotation, **variant), published = True).gamma, published, 1e-3)

# The paper's M1·G depends on how the equations are written.
fails(["M1·G", "published = False"], functional, disc(randn(3, 3, seed = 1)), published = True)
near(functional(disc()).details["T"][2], 0.131117, 1e-4)
near(functional(disc(two_rows)).gamma, 0.096471, 1e-4)
fails("the least is 0.0964", functional, disc(), gamma = 0.05)

# With no unique solution there is nothing to simulate, but a filter still runs and is checked.
short = disc(two_rows, g = None)
f = functional(short)
fails("no unique solution", simulate, short, f, t = [0, 1])
equal(f.run(zeros(3, 2), zeros(3, 1), t = [0, 0.1, 0.5]), zeros(3, 1))
near(check(short, ss(f.A, f.B, f.C, f.D)).gamma, f.gamma)
true(functional(disc(g = None), refine = True).gamma < 0.049)

# rho is derived or verified.
equal(functional(disc(rho = None)).details["rho"], 0)
near(functional(disc(rho = None, g = lambda s, u: math.pow(s, 5) - math.pow(s, 3))).details["rho"], -0.9, 1e-4)
equal(functional(disc(rho = None, g = lambda s, u: math.sign(s))).guarantee, "proved")
fails(["g breaks rho = 1", "s = [0]"], functional, disc(rho = 1))
fails("g breaks rho = 0: at s =", functional, disc(g = lambda s, u: s - 3 * math.tanh(s - 40)))
fails("jump down", functional, disc(g = lambda s, u: -math.sign(s)))
fails("where(", disc, g = lambda s, u: s[0] if s[0] > 0 else 0)

# The host believes no certificate.
def given(t, **certificate):
    return functional_filter(disc(), N = -1 - t, T = [1, 0, t], L = [1, -4 * t], **certificate)

near(given(0.136756, Q = 1 / 0.136756).gamma, 0.204627, 1e-4)
equal(given(0.136756, Q = 5).guarantee, "sampled")
equal(functional_filter(disc(), N = -1.2, T = [1, 0, 0.1], L = [1, -0.4], Q = 10).guarantee, "sampled")

# The rank condition, and higher orders.
chain = plant(E = eye(3), A = "0 1 0; 0 0 1; -1 -2 -2", Bw = "0 0; 0 0; 1 0", Cy = [1, 0, 0], Dyw = [0, 0.1], Cz = [0, 1, 0])
fails(["(6)", "is 6", "is 5", "order"], functional, chain)
near(functional(chain, order = 3).gamma, 0.187422, 1e-3)
near(functional(chain, order = "auto").gamma, 0.187422, 1e-3)
fails("only 3", functional, chain, order = 4)
fails("at least 1", functional, chain, order = 0)

# Discrete time: no better than the best filter of any structure, and refined, as good.
p = plant(A = "0.95 0.1; -0.2 0.85", Bw = "0 0; 0.5 0", Cy = [1, 0], Dyw = [0, 1], dt = 1)
true(1.882665 <= functional(p).gamma and functional(p).gamma <= 1.921823)
near(functional(p, refine = True).gamma, 1.882665, 5e-3)
fails("continuous", functional, plant(E = 1, A = 0.5, Bw = 1, Cy = 1, F = 1, g = lambda s, u: s, dt = 1))

# On random plants with a vector g, no simulation beats the proof.
times = linspace(0, 4, 81)
for seed in range(6):
    p = plant(E = diag([1, 1, 1, 0]), A = 0.4 * randn(4, 4, seed = seed) - 2 * eye(4), Bw = block([[randn(4, 1, seed = 10 + seed), zeros(4, 2)]]),
              Cy = "0 0 1 0; 0 0 0 1", Dyw = "0 0.2 0; 0 0 0.2", Cz = "1 0 0 0; 0 1 0 0", F = "-1 0; 0 -1; 0 0; 0 0", H = eye(2),
              g = lambda s, u: [math.pow(s[0] - s[1], 3) + math.sin(s[0]), math.pow(s[1] - s[0], 3)])
    f = functional(p)
    equal((f.guarantee, f.order), ("proved", 2))
    near(f.details["rho"], -2, 1e-6)
    for w in [5 * randn(81, 3, seed = seed), ones(81, 3), "worst"]:
        true(simulate(p, f, t = times, w = w).gain <= f.gamma)

# Dense plants, whose best filters have large gains, keep their proof and their level in any units.
def dense(seed, rows, n, m, states = None, w = 1, z = 1):
    X = states if states != None else eye(n)
    draw = lambda r, c, k: randn(r, c, seed = 20 * seed + k)
    first = eye(max(rows, n))[range(rows), range(n)]
    F = 0.3 * draw(rows, 1, 4)
    F[0, 0] = -1
    return plant(E = first * diag([1] * (n - 2) + [0, 0]) * X, A = (draw(rows, n, 0) / math.sqrt(n) - 0.3 * first) * X,
                 Bw = w * block([[draw(rows, 2, 1), zeros(rows, m)]]), Cy = draw(m, n, 2) * X, Dyw = w * block([[zeros(m, 2), 0.3 * eye(m)]]),
                 Cz = z * X[[0], range(n)], F = F, H = 1 / z, g = lambda s, u: 0.3 * math.sin(s))

for seed, rows, n, m in [(28, 6, 6, 6), (12, 4, 4, 4), (42, 3, 4, 4), (7, 5, 4, 4)]:
    level = functional(dense(seed, rows, n, m)).gamma
    for states, w, z in [(None, 1, 1), (diag([math.pow(10, 6 * math.sin(3 * i + seed)) for i in range(n)]), 1, 1), (None, 1e6, 1), (None, 1, 1e6)]:
        f = functional(dense(seed, rows, n, m, states, w, z))
        equal(f.guarantee, "proved")
        near(f.gamma / (w * z), level, 2e-3)

# A solution too large to meet (9a) gives way to the next: here, one that does not feel g.
def strained(unit):
    draw = lambda r, c, k: randn(r, c, seed = 3060 + k)
    F = 0.3 * draw(6, 2, 4)
    F[0, 0], F[1, 1] = -1, -1
    return plant(E = diag([1] * 5 + [0]), A = draw(6, 6, 0) / math.sqrt(6) - 0.3 * eye(6), Bw = block([[draw(6, 2, 1), zeros(6, 5)]]), Cy = draw(5, 6, 2),
                 Dyw = block([[zeros(5, 2), 0.3 * eye(5)]]), Cz = eye(6)[range(2), range(6)], F = unit * F, H = eye(2),
                 g = lambda s, u: [math.pow(s[i], 3) / unit for i in range(2)])

for f in [functional(strained(unit)) for unit in [1, 1e3, 1e6]]:
    equal(f.guarantee, "exact")
    near(f.gamma, 0.2835, 1e-3)
