% Estimate the unstable poles of a tank with a negative conductance, behind a delay.




freq = linspace(0, 10e9, 2001);
s = 2i * pi * freq;
data = exp(-s * 50e-12) .* s ./ (1e-12 * s.^2 - 1e-3 * s + 1 / 2e-9);
Z = FRM(data, 'Freq', freq, 'Normalisation', LowpassNormalisation(freq));
PROJ = PisaProject(Z, 'Interpolation', RationalInterpolation, 'numberOfCoefficients', 1e5);
EST = PisaEstimate(PROJ);
poles = EST.poles;  % the original's name for this field is not published
disp(poles / (2 * pi));
