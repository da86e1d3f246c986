# A descriptor plant: the rolling disc of Sharma, Gupta and Tomar, their filter, and a better one.
#
# A disc on a stiffening spring rolls without slipping; the third equation is
# that constraint. u is a torque, w the friction, and z the position.

matrices = dict(E = diag([1, 1, 0]), A = "0 1 0; -1 -2 0; -1 0 -4", Bu = [0, 0, -0.5], Bw = [0, 1, 2],
                Cy = "1 1 0; 0 0 1", Dyw = [0.35, 0.11], Cz = [1, 0, 0], states = ["position", "velocity", "spin"])
disc = plant(F = [0, -1, -1], H = 1, g = lambda s, u: s * s * s, rho = 0, **matrices)

# With M = 0 the filters form one family, in t. The paper prints t = 0.0653, for gamma = 1.4.
t = 0.0653
printed = functional_filter(disc, N = -1 - t, T = [1, 0, t], L = [1, -4 * t], Q = 1 / t)
print("the printed filter:      ", check(disc, printed))
print("its linear part alone:   ", check(plant(**matrices), ss(-1 - t, [1, -4 * t, -0.5 * t], 1)))

# The least gain is zero: at one t the friction does not reach the error at all.
best = design(disc, "descriptor.functional")
print(fmt("the best filter:          gamma ≤ %.1g (%s), at t = %.6f", best.gamma, best.guarantee, best.details["T"][2]))

# The paper's simulation: random friction from 2 s to 6 s. Its x(0) breaks the constraint, hence the warnings.
times = linspace(0, 10, 1001)
noise = randn(len(times), 1, seed = 1)
friction = [math.tanh(noise[k]) if 2 <= times[k] and times[k] <= 6 else 0 for k in range(len(times))]
runs = {
    name: simulate(disc, f, t = times, u = lambda t: 0.2 * math.sin(math.pi * t), w = friction, x0 = [0.1, 0.2, 0.15], filter_x0 = 0.3)
    for name, f in [("printed", printed), ("best", best)]
}
for name, run in runs.items():
    print(fmt("%-8s largest error from 5 s to 6 s: %.2g", name, max(abs(run.error[500:601]))))
plot(runs, "rolling_disc.png")
