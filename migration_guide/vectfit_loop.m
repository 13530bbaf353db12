% Iterate vectfit3, and let the poles be unstable.




s = 2i * pi * linspace(1e8, 1e10, 400);
f = s ./ (1e-12 * s.^2 - 1e-3 * s + 1 / 2e-9) + 4e11 ./ (s + 8e9);
poles = -2 * pi * logspace(8, 10, 3);
weight = 1 ./ abs(f);
opts = struct();
opts.stable = 0;
opts.spy2 = 0;
for k = 1:5
    [SER, poles, rmserr, fit] = vectfit3(f, s, poles, weight, opts);
end
disp(poles(real(poles) > 0) / (2 * pi));
