# Two time scales: six filters for one plant, with what each claims and what it achieves.

# A slow oscillator and one fast state, whose row is eps·x2⁺ = 0.004·x[0] − 0.012·x[1] + 0.015·x2 + 0.01·w[0].
p = plant(A = [[0.99, 0.05, 0], [-0.04, 0.97, 0.03], [0.004, -0.012, 0.015]],
          Bw = [[0, 0], [0.1, 0], [0.01, 0]], Cy = [1, 0, 0.5], Dyw = [0, 0.2],
          Cz = [[1, 0, 0], [0, 1, 0]], slow = 2, eps = 0.05, dt = 1)
print(chang(p))

# A claim holds for the model that the filter was designed on. gamma is the gain on the whole plant.
names = ["decomposition", "aggregate", "composite", "quasi_steady", "reduced", "aggregate_reduced"]
filters = {name: design(p, "twoscale." + name) for name in names}

# Tuned on the whole plant, two states do as well as three.
filters["reduced, refined"] = design(p, "twoscale.reduced", refine = True)
compare(p, filters)

plot_gain(p, {name: filters[name] for name in ["aggregate", "quasi_steady", "reduced", "aggregate_reduced"]}, "two_scale_compare.png")
