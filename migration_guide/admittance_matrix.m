% Fit the admittance matrix of a two-port with VFdriver, and read off its poles and residues.




s = 2i * pi * logspace(2, 8, 301);
bigY = zeros(2, 2, length(s));
for k = 1:length(s)
    through = 1 / (2 + s(k) * 1e-6 + 1 / (s(k) * 1e-9));
    shunt = 1 / (50 + s(k) * 3e-3);
    bigY(:, :, k) = [through + shunt, -through; -through, through + 1e-3];
end
opts = struct();
opts.N = 3;
opts.poletype = 'logcmplx';
opts.weightparam = 5;
opts.plot = 0;
[SER, rmserr, bigYfit, opts2] = VFdriver(bigY, s, [], opts);
disp(SER.poles / (2 * pi));
disp(SER.R(:, :, 1));
