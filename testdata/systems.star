load("lib/assert.star", "equal", "fails", "near")

# The small hard cases.
near(dare("0 1; 0 0", [0, 1], eye(2), 1), diag([1, 2]))
near(dare(1, [[1, 1]], 1, diag([1, -4])), 0.5 + math.sqrt(19 / 12))
C = matrix([[-100, 1]])
A, B = matrix("0.5 1; 0 0.2"), matrix([0, 1])
X = dare(A, B, C.T * C, 1)
near(A.T * X * A - A.T * X * B * inv(1 + B.T * X * B) * B.T * X * A + C.T * C, X)
near(h2norm(ss("1 -0.25; 1 0", [1, 0], [-0.45, 0.225], 1, dt = 1)), 1.1269428, 1e-7)

near(care("0 1; 0 0", [0, 1], eye(2), 1), [[math.sqrt(3), 1], [1, math.sqrt(3)]])
near(care(-1, 1, 0, 1), 0)
near(care(1, 1, 0, 1), 2)
near(lyap(-2, 8), 2)
near(dlyap(0.5, 3), 4)
near(sylvester("1 2; 0 3", 4, [19, 14]), [3, 2])
fails(["no unique solution", "sum to zero"], lyap, "0 1; -1 0", eye(2))
fails("product 1", dlyap, 1, 1)
fails("no stabilising solution", care, "1 0; 0 -1", [0, 1], eye(2), 1)
fails("no stabilising solution", dare, 1, 1, 0, 1)
fails("R is singular", care, 1, 1, 1, 0)
fails("Q must be symmetric", care, eye(2), eye(2), "1 2; 0 1", eye(2))
fails(["B is 3×1", "A is 2×2"], care, eye(2), [1, 2, 3], eye(2), 1)

# A resonance with damping ζ peaks at 1/(2ζ√(1 − ζ²)), however narrow.
for zeta in [0.3, 1e-3, 1e-7]:
    near(hinfnorm(ss([[0, 1], [-1, -2 * zeta]], [0, 1], [1, 0])), 1 / (2 * zeta * math.sqrt(1 - zeta * zeta)), 1e-7)
near(hinfnorm(ss(-0.5, 1, 1, 0, dt = 1)), 2)
near(hinfnorm(ss(-1, 1, -0.5, 1)), 1)
near(hinfnorm(ss([], [], [], "3 4")), 5)
equal((hinfnorm(ss(0, 1, 1)), h2norm(ss(-1, 1, 1, 1)), h2norm(ss(1, 1, 1, dt = 1))), (math.inf, math.inf, math.inf))
near(h2norm(ss(-2, 1, 4)), 2)

sampled = c2d(ss("0 1; 0 0", [0, 1], [1, 0]), 0.5)
near(block([[sampled.A, sampled.B]]), "1 0.5 0.125; 0 1 0.5")
near(poles(sampled).abs, [1, 1])
fails("already discrete", c2d, sampled, 1)
fails("positive", c2d, ss(-1, 1, 1), 0)
fails(["C is 1×3", "A is 2×2"], ss, eye(2), [0, 1], [1, 0, 0])

# Poles that are complex by a hair.
near(hinfnorm(ss([[-1, 1e-12], [-1e-12, -1]], [[1], [0]], [[1, 0]], 0)), 1)
near(hinfnorm(ss([[0, 1e-12], [-1e-12, 0]], [[1], [0]], [[1, 0]], 1, dt = 1)), 2)
