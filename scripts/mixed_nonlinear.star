# Mixed H2/H∞ on a nonlinear plant: a gain L(x̂) against the best constant gain.

def lag(x, u, w):
    return 0.95 * x[0] + 0.05 * u[0] + 0.03 * w[0]

def sensor(x, u, w):
    """Exponential, as a thermistor is: its slope runs from 0.11 to 9 on the region."""
    return math.exp(x[0]) + 0.01 * w[1]

p = nonlinear_plant(lag, sensor, states = 1, noises = 2, inputs = 1, region = [(-2.2, 2.2)], input_region = [(-1.6, 1.6)], dt = 1)
scheduled = design(p, "mixed.nash", gamma = 0.2, degree = 4)
print(scheduled)
print(fmt("DHJIE residual %.3f\n", scheduled.details["residual"]))

def rms(f):
    """The error in white noise, while the input sweeps the state over the region."""
    return simulate(p, f, steps = 10000, u = lambda t: 1.6 * math.sin(t / 100), w = "white").rms

# A constant gain is sluggish where the sensor is flat, and from about 0.36 it is unstable where the sensor is steep.
constants = {i / 100: rms(observer(p, i / 100)) for i in range(20, 37)}
best = min(constants, key = constants.get)

print("filter                     RMS error")
print(fmt("best constant, L = %.2f    %9.4f", best, constants[best]))
print(fmt("mixed.nash, L(x̂)           %9.4f", rms(scheduled)))
print(fmt("EKF                        %9.4f", rms(design(p, "nonlinear.ekf", form = "predictor"))))

estimates = [i / 10 for i in range(-22, 23)]
gains = {"mixed.nash": [scheduled.details["L_at"](x)[0] for x in estimates], "best constant": [best] * len(estimates)}
plot_xy(estimates, gains, "mixed_nonlinear.png", xlabel = "estimate", ylabel = "gain L")
