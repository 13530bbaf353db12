function [SER, poles, rmserr, fit] = relocate(f, s, poles, weight)
% A plain, unrelaxed step of vector fitting for one response, with other numerics than ours.
n = numel(poles);
[P, A, b] = real_basis(s, poles);
x = solved([P, ones(numel(s), 1), -f(:) .* P], f(:), weight);
poles = eig(A - b * x(n + 2:end).');
upper = poles(imag(poles) > 0);
[~, k] = sort(abs(upper));
real_poles = poles(imag(poles) == 0);
[~, m] = sort(abs(real_poles));
poles = [real_poles(m); reshape([upper(k).'; upper(k)'], [], 1)].';
[P, A, b] = real_basis(s, poles);
x = solved([P, ones(numel(s), 1)], f(:), weight);
SER = struct('A', A, 'B', b, 'C', x(1:n).', 'D', x(end), 'E', 0);
fit = (P * x(1:n) + x(end)).';
rmserr = sqrt(mean(abs(fit - f) .^ 2));
end

function [P, A, b] = real_basis(s, poles)
P = 1 ./ (s(:) - poles(:).');
A = diag(real(poles));
b = ones(numel(poles), 1);
for k = find(imag(poles(:).') > 0)
    P(:, [k, k + 1]) = [P(:, k) + P(:, k + 1), 1i * (P(:, k) - P(:, k + 1))];
    A(k, k + 1) = imag(poles(k));
    A(k + 1, k) = -imag(poles(k));
    b([k, k + 1]) = [2, 0];
end
end

function x = solved(M, y, weight)
M = [real(weight(:) .* M); imag(weight(:) .* M)];
scale = sqrt(sum(M .^ 2));
x = ((M ./ scale) \ [real(weight(:) .* y); imag(weight(:) .* y)]) ./ scale.';
end
