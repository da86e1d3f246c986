load("lib/assert.star", "equal", "fails", "near", "true")

# A linear plant written as a nonlinear one gets the linear gain, everywhere.
p = plant(A = "0.95 0.1; -0.2 0.85", Bw = "0 0; 0.5 0", Cy = [1, 0], Dyw = [0, 1], dt = 1)
graph = nonlinear_plant(lambda x, u, w: p.A * x + p.Bw * w, lambda x, u, w: x[0] + w[1], states = 2, noises = 2, region = [(-3, 3), (-1, 5)], dt = 1)
f = design(graph, "mixed.nash", gamma = 2.2)
near(f.details["L_at"]([2, -1]), [0.299472, 0.228176], 1e-5)
near(f.gamma, 2.114345, 1e-4)
equal(f.guarantee, "proved")
near(design(graph, "mixed.lmi", gamma = 2.2).details["L"], f.details["L"], 1e-4)
near(design(graph, "mixed.first_order", gamma = 2.11).details["L"], [0.178396, 0.118647], 1e-5)

y = matrix([math.sin(k) for k in range(20)])
f = design(graph, "mixed.nash", gamma = 2.2, horizon = 20)
near(f.run(y), design(p, "mixed.nash", gamma = 2.2, horizon = 20).run(y), 1e-6)
fails("horizon of 20", f.run, ones(21, 1))

def swing(x, u, w):
    return [x[0] + 0.05 * x[1], x[1] + 0.05 * (-9.81 * math.sin(x[0]) - 0.8 * x[1]) + 0.1 * w[0]]

def pendulum_on(region):
    return nonlinear_plant(swing, lambda x, u, w: x[0] + 0.1 * w[1], states = 2, noises = 2, region = region, dt = 0.05)

pendulum = pendulum_on([(-1.2, 1.2), (-4, 4)])
filters = [design(pendulum, "mixed.nash", gamma = 0.7, degree = degree) for degree in range(3)]
residuals = [f.details["residual"] for f in filters]
true(residuals[0] > residuals[1] and residuals[1] > residuals[2], residuals)
true(max([f.gamma for f in filters]) <= 0.7)

noise = 0.7 * simulate(pendulum, filters[0], steps = 10000, w = "white").w
others = [design(pendulum, method, form = "predictor") for method in ["nonlinear.ekf", "nonlinear.hinf"]]
mixed, ekf, hinf = [simulate(pendulum, f, steps = 10000, w = noise).rms for f in [filters[2]] + others]
true(mixed < 1.2 * ekf and mixed < 0.7 * hinf, (mixed, ekf, hinf))

for region in [pendulum.region, None]:
    f = design(pendulum_on(region), "mixed.lmi", gamma = 0.7)
    true(f.guarantee == "proved" and f.gamma <= 0.7)
true(design(pendulum, "mixed.nash", gamma = 0.7, horizon = 20).gamma <= 0.7)

# Where the sensor's slope varies widely, L(x̂) falls as the slope rises, and beats every constant gain.
steep = nonlinear_plant(lambda x, u, w: 0.95 * x + 0.05 * u + 0.03 * w[0], lambda x, u, w: math.exp(x[0]) + 0.01 * w[1],
                        states = 1, noises = 2, inputs = 1, region = [(-2.2, 2.2)], dt = 1)
f = design(steep, "mixed.nash", gamma = 0.2, degree = 4)
true(f.details["L_at"](-1.5)[0] > 5 * f.details["L_at"](1.5)[0])
errors = [simulate(steep, g, steps = 3000, u = lambda t: 1.6 * math.sin(t / 100), w = "white").rms
          for g in [f] + [observer(steep, L) for L in [0.2, 0.28, 0.32, 0.34, 0.37]]]
true(errors[0] < 0.8 * min(errors[1:]) and min(errors[2:-1]) < min(errors[1], errors[-1]), errors)

fails(["x[1] unbounded", "region"], design, pendulum_on([(-1, 1), None]), "mixed.nash", gamma = 0.7)
fails(["linearisation", "0.5076"], design, pendulum, "mixed.nash", gamma = 0.5)
fails("did not converge", design, pendulum, "mixed.nash", gamma = 0.7, degree = 0, iterations = 1)
fails("Assumption 5.1", design, pendulum, "mixed.first_order", gamma = 0.7)
wide = nonlinear_plant(lambda x, u, w: 0.5 * x + w, lambda x, u, w: math.sin(x[0]) + w[1], states = 8, noises = 8, region = [(-1, 1)] * 8, dt = 1)
fails(["limit is 1200", "use degree = 0"], design, wide, "mixed.nash", gamma = 5)
