# Two time scales: how far apart must they be for a reduced filter to be good enough?

def stiff(eps):
    """The slow states move eps times as fast as the third."""
    return plant(A = [[1 - 0.2 * eps, eps, 0], [-0.8 * eps, 1 - 0.6 * eps, 0.6 * eps], [0.08, -0.24, 0.3]],
                 Bw = [[0, 0], [2 * eps, 0], [0.2, 0]], Cy = [1, 0, 0.5], Dyw = [0, 0.2],
                 Cz = [[1, 0, 0], [0, 1, 0]], slow = 2, dt = 1)

ratios = [0.2, 0.1, 0.05, 0.02, 0.01, 3e-3, 1e-3, 1e-4, 1e-6]

def gains(method):
    return [r.value.gamma for r in sweep([dict(plant = stiff(eps), method = "twoscale." + method) for eps in ratios])]

# The host warns of each filter that does worse on the whole plant than on its own model.
full = gains("decomposition")
excess = {method: [100 * (g / best - 1) for g, best in zip(gains(method), full)] for method in ["reduced", "quasi_steady", "aggregate_reduced"]}

print("    eps  full order" + "".join([fmt("%19s", method) for method in excess]))
for i, eps in enumerate(ratios):
    print(fmt("%7g  %10.5f", eps, full[i]) + "".join([fmt("%+18.1f%%", excess[method][i]) for method in excess]))

# Taking the fast state as settled costs less and less. Taking it as zero never stops costing.
for method in excess:
    enough = [eps for eps, loss in zip(ratios, excess[method]) if loss < 2]
    print(method, fmt("is within 2%% of the full order from eps = %g down", max(enough)) if enough else "is never within 2% of the full order")

plot_xy(ratios, excess, "two_scale_sweep.png", xlabel = "eps", ylabel = "gain above the full-order filter's (%)", logx = True)
