load("lib/assert.star", "equal", "fails", "near", "true")

METHODS = ["decomposition", "composite", "aggregate", "reduced", "aggregate_reduced", "quasi_steady"]
SIGNALS = dict(Cy = [1, 0, 0.5], Dyw = [0, 0.2], Cz = "1 0 0; 0 1 0", slow = 2, dt = 1)

p = plant(A = "0.99 0.05 0; -0.04 0.97 0.03; 0.004 -0.012 0.015", Bw = "0 0; 0.1 0; 0.01 0", eps = 0.05, **SIGNALS)
t = chang(p)
near(t.L, [[-0.0959529, 0.3715510]], 1e-6)
near(t.H, [0.0679418, -0.9224510], 1e-6)
near(t.fast.A, 0.3111465, 1e-6)
near(t.plant.Cy, [[1.0479765, -0.1857755, 0.5121285]], 1e-6)
near(t.T * p.A * t.Tinv, t.plant.A, 1e-14)
near(t.inverse(t.forward([1, 2, 3])), [1, 2, 3])
near(t.forward([1, 2, t.manifold([1, 2])[0]])[2], 0)
true(t.residual < 1e-14)

filters = [design(p, "twoscale." + m) for m in METHODS]
equal([(f.order, f.form, f.guarantee) for f in filters], [(n, "predictor", "exact") for n in [3, 3, 3, 2, 2, 3]])
for f, want, tol in zip(filters, [0.830111] * 4 + [0.922962, 0.865584], [2e-3, 0.1, 2e-3, 0.1, 2e-3, 2e-3]):
    near(f.gamma, want, tol)
    equal(("L_fast" in f.details, f.details["L_slow"].shape), (f.order == 3, (2, 1)))
near(filters[4].claimed, 0.654173, 2e-3)
near(filters[0].details["L"], filters[2].details["L"], 1e-2)

# A level is met on the whole plant, or refused; only the published formulas may miss it.
true(design(p, "twoscale.reduced", gamma = 0.84).gamma <= 0.84)
fails(["gamma = 0.8 cannot be met", "0.899"], design, p, "twoscale.aggregate_reduced", gamma = 0.8)
for m in METHODS:
    f = design(p, "twoscale." + m, published = True, gamma = 0.3)
    true(f.claimed == 0.3 and f.gamma > 0.83 and f.details["residual"] >= 0, m)

def stiff(eps):
    return plant(A = [[1 - 0.2 * eps, eps, 0], [-0.8 * eps, 1 - 0.6 * eps, 0.6 * eps], [0.08, -0.24, 0.3]], Bw = [[0, 0], [2 * eps, 0], [0.2, 0]], **SIGNALS)

for eps, least in [(0.1, 0.88835), (1e-3, 0.77447), (1e-6, 0.77345), (1e-8, 0.77345)]:
    for m in ["decomposition", "aggregate"]:
        near(design(stiff(eps), "twoscale." + m).gamma, least, 2e-3)

# Only Chang's coordinates model an unstable slow mode exactly.
unstable = plant(A = "1.06 0.05 0; -0.04 0.97 0.03; 0.08 -0.24 0.3", Bw = p.Bw, **SIGNALS)
equal([design(unstable, "twoscale." + m).guarantee for m in METHODS], ["exact"] * 4 + ["none"] * 2)

def pair(A, **split):
    return plant(A = A, Bw = "1 0; 1 0", Cy = [1, 1], Dyw = [0, 1], dt = 1, **split)

equal(pair("0.2 0.1; 0.01 0.99", slow = "auto").slow_states, [1])
fails(["no gap", "0.9", "0.89"], pair, "0.9 0; 0 0.89", slow = "auto")
fails("eps is 0", pair, "0.9 0; 0 0.1", slow = 1, eps = 0)
for m in ["decomposition", "composite", "reduced", "aggregate_reduced", "quasi_steady"]:
    fails(["no gap", "0.9", "0.89"], design, pair("0.9 0; 0 0.89", slow = 1), "twoscale." + m)
    fails(["fast block is singular", "eigenvalues are 1"], design, pair("0.5 0.1; -0.1 1", slow = 1), "twoscale." + m)
equal(design(pair("0.9 0; 0 0.89", slow = 1), "twoscale.aggregate").guarantee, "exact")
fails("slow=", design, pair("0.9 0; 0 0.1"), "twoscale.aggregate")
fails("slow=", chang, pair("0.9 0; 0 0.1"))
fails("polytope", chang, polytope([p, p]))
fails("published=True", design, p, "twoscale.reduced", V = lambda x: x.T * x)
fails("not both", design, p, "twoscale.reduced", published = True, refine = True)

# Unstable slow modes within 1e-5 of one another still cancel, in any units.
def crowded(w):
    draw = lambda rows, cols, k: randn(rows, cols, seed = 460 + k)
    return plant(A = block([[eye(5) + 1e-5 * draw(5, 5, 0) / math.sqrt(5), 3e-6 * draw(5, 4, 1)], [0.3 * draw(4, 5, 2), draw(4, 4, 3) / 8]]),
                 Bw = w * block([[1e-5 * draw(5, 2, 4), zeros(5, 2)], [0.2 * draw(4, 2, 5), zeros(4, 2)]]), Cy = draw(2, 9, 6),
                 Dyw = w * block([[zeros(2, 2), 0.3 * eye(2)]]), Cz = eye(9)[range(5), range(9)], slow = 5, dt = 1)

for method in ["composite", "reduced"]:
    near([design(crowded(w), "twoscale." + method).gamma / w for w in [1e-6, 1e-3, 1, 1e3, 1e6]], [4.912] * 5, 1e-3)
