# Two time scales in a nonlinear plant: its slow manifold as a power series, and filters that use it.

def f(x, u, w):
    return [0.96 * x.slow + 0.05 * x.fast - 0.02 * math.pow(x.slow, 3) + 0.1 * w[0],
            0.3 * x.fast - 0.35 * math.tanh(x.slow) + 0.1 * w[0]]

def sensor(x, u, w):
    return x.slow + 0.5 * x.fast + 0.2 * w[1]

p = nonlinear_plant(f, sensor, states = ["slow", "fast"], noises = 2, region = [(-1, 1)] * 2, slow = 1, dt = 1)

# The plant is odd, so the series gains two orders at each odd degree.
for degree in [1, 3, 5]:
    t = chang(p, degree = degree)
    print(fmt("degree %d: at slow = 0.4 the fast state settles to %.5f, and a coupling of %.1e is left",
              degree, t.manifold([0.4])[0], t.residual([0.4, 0])))

# "proved" is an upper bound on the region. "sampled" is the worst that a search found, so a lower bound.
filters = {name: design(p, "twoscale." + name) for name in ["aggregate", "decomposition", "composite", "quasi_steady", "reduced", "aggregate_reduced"]}
compare(p, filters)

# Both have one state. reduced reads the fast one off the manifold, and aggregate_reduced takes it as zero.
noise = 0.15 * randn(60, 2, seed = 1)
plot({name: simulate(p, filters[name], w = noise, x0 = [0.7, 0.3]) for name in ["reduced", "aggregate_reduced"]}, "two_scale_nonlinear.png")
