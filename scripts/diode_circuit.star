# A descriptor plant from nodal analysis: the voltage across a diode, without measuring it.
#
#   u ──R1──(v1)──L──(v2)──R2──(v3)      C from v1 to ground, a diode across C,
#                                        R3 from v3 to ground
# v2 and v3 have no capacitor, so their equations are algebraic. The diode's
# current is exponential in v1: it has no Lipschitz bound, but it is monotone.

R1, R2, R3, C, L = 2.0, 1.0, 1.0, 0.1, 0.5
circuit = plant(
    states = ["v1 (V)", "i (A)", "v2 (V)", "v3 (V)"],
    E = diag([C, L, 0, 0]),
    A = [[-1 / R1, -1, 0, 0],                    # the currents at v1
         [1, 0, -1, 0],                          # the inductor
         [0, 1, -1 / R2, 1 / R2],                # the currents at v2
         [0, 0, 1 / R2, -1 / R2 - 1 / R3]],      # the currents at v3
    Bu = [1 / R1, 0, 0, 0],
    Bw = [[0.1, 0], [0, 0], [0, 0], [0, 0]],     # a stray current into v1
    F = [-1, 0, 0, 0], H = 1, g = lambda v, u: 1e-6 * (math.exp(v / 0.05) - 1),
    Cy = [0, 0, 0, 1], Dyw = [0, 0.01],          # a noisy voltmeter on R3
    Cz = [1, 0, 0, 0])

f = design(circuit, "descriptor.functional")
print(f)
print("rho, derived from the diode's slope:", f.details["rho"])
print("with the paper's multiplier of 1:", attempt(design, circuit, "descriptor.functional", published = True).error)

# The diode clips each positive half wave. The stray current is a square wave with noise on it.
times = linspace(0, 6, 601)
stray = block([[randn(len(times), 1, seed = 1) + math.sign(math.sin(2 * times)), randn(len(times), 1, seed = 2)]])
run = simulate(circuit, f, t = times, u = lambda t: 2 * math.sin(3 * t), w = stray)
print(fmt("error gain in this run: %.4f, against the proved %.4f", run.gain, f.gamma))
plot(run, "diode_circuit.png")
