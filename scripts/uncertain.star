# An uncertain plant, on which the nominal Kalman filter breaks the bound that the robust filter keeps.

def machine(a, b):
    """Two coupled stages; a and b, each from -1 to 1, are what is unknown of the couplings."""
    return plant(A = [[0.9, 0.1 + 0.06 * a], [0.01 + 0.05 * b, 0.9]], Bw = "1 0 0; 0 1 0",
                 Cy = [1, 0], Dyw = [0, 0, math.sqrt(2)], Cz = [1, 1], dt = 1)

corners = [(a, b) for a in [-1, 1] for b in [-1, 1]]
family = polytope([machine(a, b) for a, b in corners])

robust = design(family, "linear.robust")
kalman = design(machine(0, 0), "linear.kalman")
print(robust)
print(design(family, "linear.robust", varying = True))

print("\n a  b   robust   nominal Kalman")
for a, b in [(0, 0)] + corners:
    gains = [check(machine(a, b), f).gamma for f in [robust, kalman]]
    print(fmt("%2d %2d  %7.3f  %7.3f%s", a, b, gains[0], gains[1], "  breaks the bound" if gains[1] > robust.gamma else ""))
plot_gain(family, [robust, kalman], "uncertain.png")
