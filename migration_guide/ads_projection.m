% Import an ADS simulation and project it.







here = fileparts(mfilename('fullpath'));
simdata = ADSimportSimData(fullfile(here, 'data', 'Amplifier.mat'));
AC = simdata.sim1_AC;
data = [AC.in; AC.Vemitter; AC.Vout];
Z = FRM(data, 'Freq', AC.freq, 'Normalisation', LowpassNormalisation(AC.freq));
PROJ = PisaProject(Z, 'Interpolation', RationalInterpolation);
unstable = squeeze(PROJ.unstable.Data(1, 1, :));
[peak, k] = max(abs(unstable));
fprintf('The unstable part peaks at %.3g Hz\n', Z.Freq(k));
