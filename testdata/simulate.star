load("lib/assert.star", "equal", "fails", "near", "true")

p = plant(A = "0.95 0.1; -0.2 0.85", Bu = [0, 1], Bw = "0 0; 0.5 0", Cy = [1, 0], Dyw = [0, 1], dt = 0.1)
f = design(p, "linear.hinf")

s = simulate(p, f, steps = 50, u = lambda t: math.sin(t), w = "white", x0 = [1, 0], filter_x0 = [0.5, 0], seed = 3)
equal([m.shape for m in [s.t, s.x, s.u, s.w, s.y, s.z, s.zhat, s.error]], [(50, n) for n in [1, 2, 1, 2, 1, 2, 2, 2]])
near([s.t[10], s.u[10]], [1, math.sin(1)])
near(s.zhat, f.run(s.y, s.u, x0 = [0.5, 0]))
near(s.error, s.z - s.zhat)
near([s.rms, s.gain], [norm(s.error, "fro") / math.sqrt(50), norm(s.error, "fro") / norm(s.w, "fro")])
true(str(s).startswith("simulation of linear.hinf, 50 samples, t from 0 to 4.9: rms error"))

# The same signals in their other forms.
near(simulate(p, f, u = list(s.u), w = s.w.tolist(), x0 = [1, 0]).x, s.x)
equal(simulate(p, f, steps = 50, w = "white", seed = 3).w, s.w)
true(simulate(p, f, steps = 50, w = "white").w != s.w)
for w in [[1, 2], [[1, 2]], lambda t: (1, 2), lambda t: matrix([1, 2])]:
    equal(simulate(p, steps = 2, w = w).w, matrix("1 2; 1 2"))
near(simulate(p, ss(f.A, f.B, f.C, f.D, dt = 0.1), u = s.u, w = s.w).error, simulate(p, f, u = s.u, w = s.w).error)
equal(simulate(p, f, steps = 5).gain, None)

def approaches(simulation, bound, share):
    true(share * bound <= simulation.gain and simulation.gain <= bound * (1 + 1e-7), "gain %s against %s" % (simulation.gain, bound))

approaches(simulate(p, f, steps = 300, w = "worst"), f.gamma, 0.998)

# An unstable plant's state passes 1e20, and its error stays exact.
for A, dt, span in [("1.2 1; 0 0.5", 1, dict(steps = 300)), ("1 1; 0 -2", 0, dict(t = linspace(0, 60, 600)))]:
    unstable = plant(A = A, Bu = [0, 1], Bw = "0 0; 1 0", Cy = [1, 0], Dyw = [0, 0.5], dt = dt)
    k = design(unstable, "linear.kalman")
    s = simulate(unstable, k, u = 1, w = "worst", **span)
    true(norm(s.x) > 1e20)
    approaches(s, k.gamma, 0.99)
    s = simulate(unstable, k, u = lambda t: t, x0 = [1, 2], filter_x0 = [3, 1], **span)
    near(s.error[[5], None], s.z[[5], None] - k.run(s.y, s.u, x0 = [3, 1])[[5], None] if dt else (expm(k.A * s.t[5]) * [-2, 1]).T)

    # The same filter in other coordinates.
    T = matrix("1 2; -1 3")
    approaches(simulate(unstable, ss(T * k.A * inv(T), T * k.B, k.C * inv(T), k.D, dt = dt), u = 1, w = "worst", **span), k.gamma, 0.99)

# No disturbance beats a proof.
for dt, span in [(0.05, dict(steps = 200)), (0, dict(t = linspace(0, 10, 101)))]:
    def swing(x, u, w):
        slope = matrix([x[1], -9.81 * math.sin(x[0]) - 0.8 * x[1] + 2 * w[0]])
        return x + dt * slope if dt else slope

    pendulum = nonlinear_plant(swing, lambda x, u, w: x[0] + 0.1 * w[1], states = 2, noises = 2, region = [(-1.2, 1.2), None], dt = dt)
    proved = design(pendulum, "nonlinear.hinf")
    s = simulate(pendulum, proved, w = "worst", **span)
    approaches(s, proved.gamma, 0.9)
    true(max([abs(angle) for angle in s.x[None, 0]]) <= 1.2)

vertices = polytope([plant(A = a, Bw = 1, Cy = 1, dt = 1) for a in [0.2, 0.6]])
near([simulate(vertices, steps = 2, x0 = 1, vertex = v).x[1] for v in [None, 1, [0.75, 0.25]]], [0.4, 0.6, 0.3])

fails("from 0 to 1", simulate, vertices, steps = 2, vertex = 2)
fails("steps is 0", simulate, p, f, steps = 0)
fails("over the limit", simulate, p, f, steps = 1000000000000)
fails('"white" or "worst"', simulate, p, f, steps = 5, w = "wrost")
fails("w is 3×1, but must be 3×2", simulate, p, f, steps = 3, w = [1, 2, 3])
fails("the result of u(0)", simulate, p, f, steps = 3, u = lambda t: None)
fails("no such input", simulate, vertices, steps = 3, u = 1)
fails("want a filter or an ss", simulate, p, 300)
fails("it needs a filter", lambda: simulate(p, steps = 3).rms)
