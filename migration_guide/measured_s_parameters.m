% Project S-parameters that do not reach DC. sparameters is from the RF Toolbox.




here = fileparts(mfilename('fullpath'));
S = sparameters(fullfile(here, 'data', 'Resonator.s2p'));
Z = FRM(S.Parameters, 'Freq', S.Frequencies);
PROJ = PisaProject(Z(2, 1, :));
margin = max(abs(PROJ.unstable.Data(:))) / max(abs(PROJ.InterpErr.Data(:)));
fprintf('The unstable part is %.2g times the error\n', margin);
% PISA leaves the verdict to the reader.
