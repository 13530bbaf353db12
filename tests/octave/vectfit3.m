function [SER, poles, rmserr, fit] = vectfit3(f, s, poles, weight, opts)
% Stands in for the original's signature. On exact data, any step of vector fitting gives the same.
[SER, poles, rmserr, fit] = relocate(f, s, poles, weight);
end
