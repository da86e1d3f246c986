# Mixed H2/H∞: what does a lower worst-case gain cost in white noise?

p = plant(A = [[0.95, 0.1], [-0.2, 0.85]], Bw = [[0, 0], [0.5, 0]], Cy = [1, 0], Dyw = [0, 1], dt = 1)

# The two ends of the trade-off.
kalman = check(p, design(p, "linear.kalman", form = "predictor"))
least = check(p, design(p, "linear.hinf", form = "predictor"))
levels = [least.gamma * ratio for ratio in [1.001, 1.01, 1.02, 1.04, 1.07, 1.1, 1.15, 1.2, 1.25, 1.3, 1.4, 1.5]]

def h2_norms(method, **options):
    results = sweep([dict(plant = p, method = method, gamma = gamma, **options) for gamma in levels])
    return [check(p, r.value).h2 for r in results]

# The Nash filter minimises a bound on the H2 norm, and the refined one the norm itself.
curves = {"Nash": h2_norms("mixed.nash"), "refined LMI": h2_norms("mixed.lmi", refine = True)}

print(fmt("H∞ filter:     gain %.4f, H2 %.4f", least.gamma, least.h2))
print(fmt("Kalman filter: gain %.4f, H2 %.4f", kalman.gamma, kalman.h2))
print("\n gamma" + "".join([fmt("%13s", name) for name in curves]))
for i, gamma in enumerate(levels):
    print(fmt("%6.3f", gamma) + "".join([fmt("%13.4f", h2[i]) for h2 in curves.values()]))

curves["Kalman"] = [kalman.h2] * len(levels)
plot_xy(levels, curves, "mixed_tradeoff.png", xlabel = "gamma", ylabel = "H2 norm")
