# Two time scales: the example of Aliyu, Perrier and Baron, and what really happens to it.

def root(x):
    """The paper takes square roots of negative states; this one keeps the sign."""
    return math.sign(x) * math.sqrt(abs(x))

def f(x, u, w):
    return [math.cbrt(x[0]) + root(x[1]) + w[0], -root(x[1]) - math.cbrt(x[1])]

def example(eps):
    return nonlinear_plant(f, lambda x, u, w: x[0] + x[1] + w[0], states = 2, noises = 1, region = [(-5, 5)] * 2, slow = 1, eps = eps, dt = 1)

# The theorem needs a stable origin, but the slope of a root is infinite there.
print(fmt("with no filter, x = (0, 1e-9) grows to a size of %.3g", norm(simulate(example(1), steps = 30, x0 = [0, 1e-9]).x[29])))
print("the default design declines:", attempt(design, example(1), "twoscale.aggregate").error)

# The paper's storage function, which is to solve inequality (54) at gamma = 1, gives the gains (55) and (56).
steps, errors = 45, {}
for eps in [0.1, 1, 2, 5]:
    p = example(eps)
    printed = design(p, "twoscale.aggregate", published = True, gamma = 1, V = lambda x: (x[0] * x[0] + eps * x[1] * x[1]) / 2)

    # Its gains are zero at the origin, so the estimate starts elsewhere.
    x, runner, sizes = matrix([0.5, 0.5]), printed.start(x0 = [1, 1]), []
    while len(sizes) < steps and (not sizes or sizes[-1] < 1e100):
        sizes.append(norm(x - runner.step(p.h(x))))
        x = p.f(x)
    print(fmt("eps = %-3g (54) fails by up to %.3g, and with no noise the error is %.1e after %d steps",
              eps, printed.details["violation"], sizes[-1], len(sizes) - 1))
    errors[fmt("eps = %g", eps)] = [math.log(size, 10) for size in sizes] + [float("nan")] * (steps - len(sizes))

plot_xy(range(steps), errors, "two_scale_paper.png", xlabel = "step", ylabel = "log10 of the error")
