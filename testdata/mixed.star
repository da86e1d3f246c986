load("lib/assert.star", "equal", "fails", "near", "true")

p = plant(A = "0.95 0.1; -0.2 0.85", Bw = "0 0; 0.5 0", Cy = [1, 0], Dyw = [0, 1], dt = 1)

for gamma, L, gain, h2, least_h2 in [
    (4, [0.146428, 0.086962], 2.379003, 0.940770, 0.939470),
    (2.2, [0.299472, 0.228176], 2.114345, 1.003366, 0.964297),
    (2, [0.5387, 0.4970], 1.98897, 1.1989, 1.161971),
]:
    for method in ["mixed.nash", "mixed.lmi"]:
        f = design(p, method, gamma = gamma)
        equal((f.form, f.guarantee), ("predictor", "exact"))
        near(f.details["L"], L, 5e-5)
        near([f.gamma, check(p, f).h2], [gain, h2], 2e-5)
    f = design(p, "mixed.lmi", gamma = gamma, refine = True)
    true(f.gamma <= gamma)
    near(check(p, f).h2, least_h2, 3e-6)

for method in ["mixed.nash", "mixed.lmi"]:
    for gamma in [1e4, 1e30]:
        near(design(p, method, gamma = gamma).details["L"], [0.126232, 0.070612], 2e-5)

# The first-order filter comes back although it misses its claim.
f = design(p, "mixed.first_order", gamma = 2.11)
near(f.details["L"], [0.178396, 0.118647], 1e-5)
near([f.claimed, f.gamma], [2.11, 2.294752], 1e-6)

# An unstable plant with a known input and correlated noise, 2% above its least gain.
unstable = plant(A = "1.1 0.3 0; 0 0.9 0.2; -0.1 0 1", Bu = [0, 0, 1], Bw = "0.2 0; 0 0; 1 0.3", Cy = [1, 0, 0], Dyu = 0.5, Dyw = [0.1, 0.5], dt = 1)
gamma = 1.02 * design(unstable, "linear.hinf", form = "predictor", tol = 1e-6).gamma
nash, by_lmi = design(unstable, "mixed.nash", gamma = gamma), design(unstable, "mixed.lmi", gamma = gamma)
near(nash.details["L"], by_lmi.details["L"], 1e-4)
true(nash.gamma <= gamma and by_lmi.gamma <= gamma)
for f in [nash, design(unstable, "mixed.nash", gamma = gamma, horizon = 20)]:
    true(simulate(unstable, f, steps = 20, u = math.sin).rms < 1e-12, "the known input leaves an error")

f = design(p, "mixed.nash", gamma = 2.2, horizon = 200)
equal((len(f.details["L"]), f.guarantee), (200, "exact"))
near(f.details["L"][100], [0.299472, 0.228176], 1e-5)
equal(f.run(ones(200, 1)).shape, (200, 2))
fails(["horizon of 200", "201"], f.run, ones(201, 1))
fails(["horizon of 200", "201"], simulate, p, f, steps = 201)

# A short horizon allows a lower gain than any stationary filter has, whatever the initial error.
for X0 in [0, "2 1; 1 1", 1e8]:
    true(design(p, "mixed.nash", gamma = 1.8, horizon = 10, X0 = X0).gamma <= 1.8)

for method in ["mixed.nash", "mixed.lmi", "mixed.first_order"]:
    fails("needs gamma", design, p, method)
    fails(["gamma = 1.9 cannot be met", "1.922"], design, p, method, gamma = 1.9)
fails(["over 30 samples", "1.883"], design, p, "mixed.nash", gamma = 1.5, horizon = 30)
fails(["did not converge", "iterations"], design, p, "mixed.nash", gamma = 2, iterations = 2)
fails("Assumption 5.1", design, unstable, "mixed.first_order", gamma = 2 * gamma)
fails("predictor", design, p, "mixed.nash", gamma = 3, form = "current")
fails("discrete", design, plant(A = -1, Bw = [1, 0], Cy = 1, Dyw = [0, 1]), "mixed.nash", gamma = 3)
