load("lib/assert.star", "equal", "fails", "near", "true")

def swing(x, u, w):
    return [x[0] + 0.05 * x[1], x[1] + 0.05 * (-9.81 * math.sin(x[0]) - 0.8 * x[1]) + 0.1 * w[0]]

def pendulum(region):
    return nonlinear_plant(swing, lambda x, u, w: x.angle + 0.1 * w[1], states = ["angle", "rate"], noises = 2, region = region, dt = 0.05)

p = pendulum({"angle": (-1.2, 1.2)})
near(p.f([1, 2], w = [1, 0]), swing([1, 2], [], [1, 0]))
near(linearize(p, x = [1, 0]).A, [[1, 0.05], [-0.4905 * math.cos(1), 0.96]])
for form, anywhere, within, linear in [("predictor", 0.657328, 0.540167, 0.507586), ("current", 0.593642, 0.504576, 0.479395)]:
    designs = [design(q, "nonlinear.hinf", form = form) for q in [pendulum(None), p]]
    near([f.gamma for f in designs], [anywhere, within], 1e-3)
    equal([(f.guarantee, f.form, f.region) for f in designs], [("proved", form, None), ("proved", form, [(-1.2, 1.2), None])])
    near(design(linearize(p), "linear.hinf", form = form).gamma, linear, 1e-3)
fails("the least is 0.5046", design, p, "nonlinear.hinf", gamma = 0.4)

# A certificate holds on a smaller region, and not once it has been tampered with.
f = design(p, "nonlinear.hinf", gamma = 0.6)
L, M, P = [f.details[k] for k in ["L", "M", "P"]]
true(check(pendulum([(-0.5, 0.5), None]), f).gamma <= f.gamma)
equal(observer(p, L, M, P).guarantee, "proved")
for forged in [observer(p, L, M, -P), observer(p, L, M, eye(2)), observer(p, 0.1 * L, M, P)]:
    equal(forged.guarantee, "sampled")
equal(check(pendulum(None), design(p, "nonlinear.hinf")).guarantee, "sampled")

# The search never beats a proof; the last plant has too many terms for vertices.
def random_plant(seed, n, terms, dt):
    A, F, G = 0.2 * randn(n, n, seed = seed), randn(n, terms, seed = seed + 100) / terms, 0.4 * randn(terms, n, seed = seed + 200)
    return nonlinear_plant(lambda x, u, w: (A + (0.4 if dt else -1) * eye(n)) * x + F * math.tanh(G * x) + ones(n, 1) * (1 + 0.2 * math.sin(x[0])) * w[0],
                           lambda x, u, w: x[0] + 0.05 * math.pow(x[0], 3) + 0.3 * w[1],
                           states = n, noises = 2, region = [(-2, 2)] * n, dt = dt)

for q in [random_plant(1, 2, 2, 1), random_plant(2, 3, 3, 1), random_plant(3, 2, 3, 0), random_plant(4, 4, 14, 1)]:
    f = design(q, "nonlinear.hinf", tol = 0.05)
    found = observer(q, f.details["L"], f.details["M"])
    equal((f.guarantee, found.guarantee), ("proved", "sampled"))
    true(0.25 * f.gamma < found.gamma and found.gamma <= f.gamma, "found %s against %s" % (found.gamma, f.gamma))

# On a linear plant the recursions settle on the stationary filters.
linear = plant(A = "0.95 0.1; -0.2 0.85", Bw = "0 0.1; 0.5 0", Cy = [1, 0], Dyw = [0, 1], dt = 1)
y = randn(400, 1)
for method, stationary, options in [("ekf", "kalman", {}), ("ukf", "kalman", {}), ("extended_hinf", "hinf", dict(gamma = 3))]:
    for form in ["current", "predictor"]:
        f = design(linear, "nonlinear." + method, form = form, P0 = 0.1, **options)
        near(f.run(y)[300:], design(linear, "linear." + stationary, form = form, **options).run(y)[300:], 1e-6)
        equal(f.guarantee, "sampled")

# A Runge-Kutta step of x' = -x³ + w.
decay = nonlinear_plant(lambda x, u, w: -x * x * x + w, lambda x, u, w: x, states = 1, noises = 1)
near(c2d(decay, 0.1, substeps = 4).f(1), 1 / math.sqrt(1.2), 1e-8)
near(c2d(decay, 0.1).f(0, w = 1), 0.1)

# What can be traced, and what can be bounded.
def scalar(g, region = None):
    return nonlinear_plant(lambda x, u, w: 0.5 * x[0] + 0.2 * g(x[0]) + w[0], lambda x, u, w: x[0] + w[1], states = 1, noises = 2, dt = 1, region = region)

for g in [abs, lambda x: min(1, max(-1, x)), lambda x: where(abs(x) - 1, x - math.sign(x), 0), lambda x: where(x, x, 0.1 * x)]:
    equal(design(scalar(g), "nonlinear.hinf").guarantee, "proved")
fails(["x[0]^2", "region"], design, scalar(lambda x: x * x * x), "nonlinear.hinf")
fails(["sqrt(x[0])", "region"], design, scalar(math.sqrt, [(0, 1)]), "nonlinear.hinf")
for g in [math.sign, lambda x: where(x - 1, x, 0), math.floor, lambda x: 1 / x, math.tan]:
    fails(["may jump", "region"], design, scalar(g, [(-2, 2)]), "nonlinear.hinf")
equal(design(scalar(math.sign, [(1, 2)]), "nonlinear.hinf").guarantee, "proved")
for g in [lambda x: 1 if x > 0 else 2, lambda x: 1 if x else 2, lambda x: 1 if x == 0 else 2]:
    fails("where(", scalar, g)
mass = nonlinear_plant(lambda x, u, w: solve([[2, math.cos(x[0])], [math.cos(x[0]), 1]], x), lambda x, u, w: x[0], states = 2, noises = 0)
near(mass.f([1, 2]), solve([[2, math.cos(1)], [math.cos(1), 1]], [1, 2]))
fails("f returns 2 values", nonlinear_plant, swing, swing, states = 3, noises = 2)
fails("f(x, u, w)", nonlinear_plant, lambda x: x, swing, states = 2, noises = 2)
fails("region has 1 entries", pendulum, [(0, 1)])
fails("low ≤ high", pendulum, [(1, 0), None])
fails('did you mean "angle"', pendulum, {"angel": (0, 1)})

# Switches that share a boundary hide no jump from one another, nor does a small unit.
for g in [lambda x: where(x, 1, 0) * where(2 * x, 1, 0), lambda x: where(x - 0.3, 1, 0) * where(3 * x - 0.9, 1, 0), lambda x: where(x, math.sign(x), 0),
          lambda x: math.sign(x) * math.sign(x), lambda x: 1e16 * where(x, 1e-16, 0)]:
    fails("may jump", design, scalar(g, [(-2, 2)]), "nonlinear.hinf")
equal(design(scalar(lambda x: where(x - math.pi, math.sin(x), 0)), "nonlinear.hinf").guarantee, "proved")

# Switches whose sides meet still do after a Runge-Kutta step.
for g in [lambda a, b: where(a - b, a, b), lambda a, b: where(abs(a - b) - 0.5, 0.5 * math.sign(a - b), a - b)]:
    switched = nonlinear_plant(lambda x, u, w: [x[1] - x[0], w[0] - x[1] - 0.3 * g(x[0], x[1])], lambda x, u, w: x[0] + 0.1 * w[1], states = 2, noises = 2)
    equal(design(c2d(switched, 0.05), "nonlinear.hinf", tol = 0.05).guarantee, "proved")

# Singular problems: a constant torque that no noise drives, and a sensor without noise.
loaded = nonlinear_plant(lambda x, u, w: x + 0.05 * matrix([x[1], x[2] - math.sin(x[0]) - 0.2 * x[1] + w[0], 0]), lambda x, u, w: x[0] + 0.1 * w[1],
                         states = 3, noises = 2, dt = 0.05)
f = design(loaded, "nonlinear.hinf")
equal(f.guarantee, "proved")
near([f.gamma, design(linearize(loaded), "linear.hinf", solver = "lmi").gamma], [1.00504] * 2, 2e-3)
near(design(loaded, "nonlinear.extended_hinf").gamma, 1.14, 0.1)
f = design(nonlinear_plant(lambda x, u, w: [x[1], w[0] - math.sin(x[0]) - 0.2 * x[1]], lambda x, u, w: [x[0], x[1] + 0.1 * w[1]], states = 2, noises = 2), "nonlinear.hinf")
true(f.guarantee == "proved" and f.gamma < 0.1 and norm(f.details["L"]) < 1e8)
fails("give gamma", design, nonlinear_plant(lambda x, u, w: 0.5 * math.sin(x), lambda x, u, w: x + w, states = 1, noises = 1, dt = 1), "nonlinear.extended_hinf")

# A term of a combination of many states is one parameter of the hull, with the slopes of one variable.
def network(g):
    A, F, G = 0.1 * randn(8, 8, seed = 1) + 0.4 * eye(8), randn(8, 14, seed = 2) / 14, 0.3 * randn(14, 8, seed = 3)
    return nonlinear_plant(lambda x, u, w: A * x + F * matrix([g(s) for s in (G * x).T.tolist()[0]]) + randn(8, 1, seed = 4) * w[0],
                           lambda x, u, w: x[0] + 0.1 * w[1], states = 8, noises = 2, region = [(-9, 9)] * 8, dt = 1)

level = design(network(math.tanh), "nonlinear.hinf").gamma
for g in [lambda s: min(1, max(-1, s)), lambda s: where(abs(s) - 1, s - math.sign(s), 0), lambda s: where(s, s, math.exp(s) - 1),
          lambda s: s / (1 + abs(s)), lambda s: 4 / (1 + math.exp(-s)), lambda s: math.tanh(0.7 * s + 0.3 * math.sin(s))]:
    f = design(network(g), "nonlinear.hinf")
    equal(f.guarantee, "proved")
    near(f.gamma, level, 1e-2)
bump = nonlinear_plant(lambda x, u, w: [0.5 * x[0] + 0.2 * math.exp(-math.pow(0.7 * x[0] + 1.3 * x[1] + 0.3, 2)), 0.5 * x[1] + w[0]],
                       lambda x, u, w: x[0] + w[1], states = 2, noises = 2, dt = 1)
equal(design(bump, "nonlinear.hinf").guarantee, "proved")

# About a centre, the slight bias of a UKF is no resonance.
prey = nonlinear_plant(lambda x, u, w: [x[0] * (1 - 0.5 * x[1] + 0.1 * w[0]), x[1] * (0.25 * x[0] - 0.75) + 0.1 * w[1]], lambda x, u, w: x[0] + 0.1 * w[2],
                       states = 2, noises = 3, region = [(2, 4), (1, 3)])
near(design(c2d(prey, 0.05), "nonlinear.ukf").gamma, 0.3, 0.1)

# A coupling of either sign all but vanishes at the centre, which therefore gives no units.
for rest in [0, 1e-12, 1e-8, 1e-5]:
    swaying = nonlinear_plant(lambda x, u, w: [0.5 * x[0] + 0.3 * math.sin(x[1]) + rest * x[1], 0.5 * x[1] + w[0]], lambda x, u, w: x[0] + w[1],
                              states = 2, noises = 2, dt = 1)
    near(design(swaying, "nonlinear.hinf").gamma, 2, 2e-3)

# A sampled gain says when the search had no range to try an input over.
def driven(**region):
    return nonlinear_plant(lambda x, u, w: 0.95*x[0] + 0.05*u[0] + 0.03*w[0], lambda x, u, w: math.exp(x[0]) + 0.01*w[1],
                           states = 1, noises = 2, inputs = 1, region = [(-2, 2)], dt = 1, **region)

equal("u = 0" in str(observer(driven(), 0.2)), True)
equal("u = 0" in str(observer(driven(input_region = [(-1, 1)]), 0.2)), False)
