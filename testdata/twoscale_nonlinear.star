load("lib/assert.star", "equal", "fails", "near", "true")

METHODS = ["decomposition", "composite", "aggregate", "reduced", "aggregate_reduced", "quasi_steady"]

def two_states(f, limit):
    return nonlinear_plant(f, lambda x, u, w: x[0] + 0.5 * x[1] + 0.2 * w[1], states = 2, noises = 2, region = [(-limit, limit)] * 2, slow = 1, dt = 1)

p = two_states(lambda x, u, w: [0.96 * x[0] + 0.05 * x[1] - 0.02 * math.pow(x[0], 3) + 0.1 * w[0], 0.3 * x[1] - 0.35 * math.tanh(x[0]) + 0.1 * w[0]], 1.5)
filters = [design(p, "twoscale." + m) for m in METHODS]
equal([(f.order, f.guarantee) for f in filters], [(2, "proved"), (2, "sampled"), (2, "proved"), (1, "sampled"), (1, "sampled"), (2, "sampled")])
for i, tol in {0: 1e-3, 1: 0.05, 2: 1e-3, 3: 0.05, 5: 0.05}.items():
    near(filters[i].gamma, 0.269652, tol)

# The plant is odd, so an even degree adds nothing.
for degree, ratio in [(1, 8), (2, 8), (3, 32)]:
    t = chang(p, degree = degree)
    near(t.residual([0.04, 0.02]) / t.residual([0.02, 0.01]), ratio, 0.02)
x = [0.05, t.manifold([0.05])[0]]
near(t.forward(p.f(x)), [t.slow.f(t.forward(x)[0])[0], 0], 1e-5)
near(t.inverse(t.plant.f(t.forward(x))), p.f(x), 1e-5)
near(t.T, chang(linearize(p)).T)

def parabola(slow, fast):
    return two_states(lambda x, u, w: [slow * x[0] + 0.1 * w[0], fast * x[1] + x[0] * x[0] + 0.1 * w[0]], 0.5)

fails(["resonance", "(0.5) × (0.5)", "0.25"], chang, parabola(0.5, 0.25))
fails(["resonance", "degree=1"], design, parabola(0.5, 0.25), "twoscale.composite")
fails("from 1 to 10", design, p, "twoscale.composite", degree = 0)

# With the exact transformation given, a filter that starts right stays right.
q, own = parabola(0.9, 0.31), dict(phi = lambda x: [x[0], x[1] - 2 * x[0] * x[0]], phi_inverse = lambda xi: [xi[0], xi[1] + 2 * xi[0] * xi[0]])
near(chang(q, **own).residual([0.4, -0.3]), 0)
near(chang(q, **own).forward([0.4, -0.3]), chang(q).forward([0.4, -0.3]))
for m in ["decomposition", "composite", "reduced"]:
    near(simulate(q, design(q, "twoscale." + m, **own), steps = 20, x0 = [0.4, 0.32], filter_x0 = [0.4, 0.32]).rms, 0)
fails("both or neither", chang, q, phi = own["phi"])
fails("state alone", design, q, "twoscale.reduced", phi = lambda x, y: x * y[0], phi_inverse = own["phi_inverse"])

fails("V=", design, p, "twoscale.aggregate", published = True)
fails("must return one", design, p, "twoscale.aggregate", published = True, V = lambda x: x)
for m in METHODS:
    f = design(p, "twoscale." + m, published = True, gamma = 0.5, V = lambda x: x.T * x / 2)
    true(f.claimed == 0.5 and f.gamma > 0.5 and f.details["residual"] >= abs(f.details["violation"]) and f.details["residual"] > 0, m)

# (55): the slope of V at f(x̂), times the gain, is minus the innovation.
f = design(p, "twoscale.aggregate", published = True, gamma = 1e9, V = lambda x: x.T * x / 2)
near(f.details["L_slow"]([1, 0], [3]) * p.f([1, 0])[0], -2)

# The search stops where the estimate leaves the region, beyond which a series does not hold.
enzyme = nonlinear_plant(lambda x, u, w: [x[0] + 0.01 * (0.25 - x[0] + (x[0] + 0.5) * x[1] + 0.1 * w[0]), x[1] + 0.4 * (x[0] - (x[0] + 1) * x[1]) + 0.01 * w[1]],
                         lambda x, u, w: x[1] + 0.02 * w[2], states = 2, noises = 3, region = [(0.5, 1.5), (0.3, 0.65)], slow = 1, dt = 1)
for method in ["decomposition", "composite", "reduced"]:
    f = design(enzyme, "twoscale." + method)
    true(f.guarantee == "sampled" and 0.1 < f.gamma and f.gamma < 0.17, str(f))

# The default degree depends on no units, and is 1 where a corner leaves no series.
def coupled(a, b, g):
    return nonlinear_plant(lambda x, u, w: [0.96 * x[0] + a * (0.05 * x[1] / b - 0.02 * math.pow(x[0] / a, 3) + 0.1 * w[0]), 0.3 * x[1] - 0.35 * b * g(x[0] / a)],
                           lambda x, u, w: x[0] / a + 0.2 * w[1], z = lambda x: x[0] / a, states = 2, noises = 2,
                           region = [(-1.5 * a, 1.5 * a), (-1.5 * b, 1.5 * b)], slow = 1, dt = 1)

for q in [coupled(1, 1, math.tanh), coupled(1e6, 1e-4, math.tanh), coupled(1, 1, abs)]:
    equal(design(q, "twoscale.decomposition").details["degree"], 1)
