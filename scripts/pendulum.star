# A nonlinear plant: an H∞ filter with a proof, beside the EKF, the UKF and a linearised design.

h = 0.05

def f(x, u, w):
    return [x.angle + h * x.rate,
            x.rate + h * (-9.81 * math.sin(x.angle) - 0.8 * x.rate) + 0.1 * w[0]]

def sensor(x, u, w):
    return x.angle + 0.1 * w[1]

pendulum = nonlinear_plant(f, sensor, states = ["angle", "rate"], noises = 2, dt = h, region = {"angle": (-1.2, 1.2)})

# "proved" is an upper bound on the region. "sampled" is the worst that a search found, so a lower bound.
proved = design(pendulum, "nonlinear.hinf")
ekf = design(pendulum, "nonlinear.ekf")
compare(pendulum, [proved, ekf, design(pendulum, "nonlinear.ukf"), design(linearize(pendulum), "linear.hinf")])

# The EKF wins in white noise, and loses under the disturbance that is worst for it.
worst = simulate(pendulum, ekf, steps = 300, w = "worst")
answer = simulate(pendulum, proved, steps = 300, w = worst.w, x0 = worst.x[0], filter_x0 = worst.x[0])
print(fmt("error gain under the EKF's worst disturbance: EKF %.3f, H∞ %.3f", worst.gain, answer.gain))
noise = 0.5 * randn(300, 2, seed = 1)
runs = [simulate(pendulum, f, w = noise, x0 = [0.8, 0], filter_x0 = [0.8, 0]) for f in [proved, ekf]]
print(fmt("RMS error in white noise: EKF %.3f, H∞ %.3f", runs[1].rms, runs[0].rms))
plot(runs, "pendulum.png")
