% The problem of public.star, in which the controller's output is the estimate.
pkg load control
data = jsondecode(fileread(argv(){1}));
[n, inputs] = size(data.B);
C = reshape(data.C, [], n);
outputs = rows(C);
P = ss(data.A, [data.B, zeros(n, outputs + n)], [eye(n); C],
       [zeros(n, inputs + outputs), -eye(n); zeros(outputs, inputs), 0.1 * eye(outputs), zeros(outputs, n)]);
[K, loop, gamma] = hinfsyn(P, outputs, n);
printf("gamma %.10g\n", gamma);
% Given a second file, it saves the filter there.
if nargin > 1
  [a, b, c, d] = ssdata(K);
  save("-v7", argv(){2}, "a", "b", "c", "d");
end
