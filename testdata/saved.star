"""The files in saved/ stand for those that users hold: never rewrite them. Each must open, pass its check and run as it did."""

load("lib/assert.star", "equal", "near")

samples = range(8)
y, u, t = [0.3 * math.sin(k) for k in samples], [math.cos(k) for k in samples], [0.05 * k for k in samples]

for name, method, guarantee, gamma, last in [
    ("observer", "linear.hinf", "exact", 1.88391, 0.184412711802),
    ("continuous", "linear.kalman", "exact", 0.152915, -0.0992072840264),
    ("state_space", "linear.robust", "proved", 1.93466, 0.198534313858),
    ("functional", "descriptor.functional", "proved", 0.894427, 0.0177049637514),
    ("gain_table", "mixed.nash", "exact", 1.60291, -0.0951615853025),
    ("scheduled", "mixed.nash", "proved", 0.330393, -0.0871125988951),
    ("nonlinear_observer", "nonlinear.hinf", "proved", 0.504576, 0.197082520527),
    ("graph", "twoscale.quasi_steady", "sampled", 0.27004, -0.160386519276),
    ("recursive", "nonlinear.ukf", "sampled", 0.6766, -0.0148942765907),
]:
    f = load_filter("%s/saved/%s.json" % (argv[0], name))
    equal((f.method, f.guarantee), (method, guarantee))
    near(f.gamma, gamma, 0.02 if guarantee == "sampled" else 1e-5)  # a better search may find more
    near(f.run(y, u, t = t)[7, 0], last, 1e-7 if f.form == "continuous" else 1e-10)
