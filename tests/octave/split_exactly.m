function [Z, PROJ, poles] = split_exactly(taps)
% A projection by partial fractions, independent of the toolbox: the unstable part of
% filter times response holds each unstable residue times the filter at its pole.
top = 10e9;
alpha = sqrt(2) - 1;
pole = 2e9 * pi * (0.15 + 3i);
poles = [pole; conj(pole)];
residues = 2e9 * pi * [2 + 1i; 2 - 1i];
response = @(s) sum(residues ./ (s - poles)) + 8e10 ./ (s + 9e9) .* exp(-s * 1e-10);
to_disc = @(s) (s - 2 * pi * top * alpha) ./ (s + 2 * pi * top * alpha);
gain = @(s) polyval(flipud(taps(:)), to_disc(s));

Z.Freq = linspace(0, top, 2001);
s = 2i * pi * Z.Freq;
Z.Data = reshape(response(s), 1, 1, []);
unstable = sum(residues .* gain(poles) ./ (s - poles));
PROJ.unstable.Data = reshape(unstable, 1, 1, []);
PROJ.stable.Data = reshape(response(s) .* gain(s) - unstable, 1, 1, []);

count = 4096;
theta = 2 * pi * (0:2 * count - 1) / (2 * count);
inside = theta >= pi / 4 & theta <= 7 * pi / 4;
s = 2i * pi * top * alpha * cot(theta(inside) / 2);
values = zeros(size(theta));
values(inside) = response(s) .* gain(s) * 2 * sqrt(pi * alpha) ./ (exp(1i * theta(inside)) - 1);
series = real(fft(values)) / (2 * count);
PROJ.coeffs_stable = reshape(series(1:count), 1, 1, []);
PROJ.coeffs_unstable = reshape(series(end:-1:count + 1), 1, 1, []);
end
