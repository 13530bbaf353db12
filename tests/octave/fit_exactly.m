function run = fit_exactly()
% The inputs of vectfit3 for a rational function, and the outputs that one step must give.
s = 1i * logspace(0, 4, 120);
poles = [-5; -100 + 500i; -100 - 500i];
SER = struct('A', sparse(diag(poles)), 'B', ones(3, 1), 'C', [2, 30 + 40i, 30 - 40i], 'D', 0.5, 'E', 0);
f = SER.C * (1 ./ (s - poles)) + SER.D;
run = {f, s, -logspace(0, 4, 3), ones(size(s)), struct('stable', 0), SER, poles, 0, f};
end
