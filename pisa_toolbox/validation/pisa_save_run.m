function pisa_save_run(filename, kind, varargin)
%PISA_SAVE_RUN Save a run's inputs, options and results for "pisa compare".
%
%   pisa_save_run(file, 'PisaProject', Z, PROJ, options...)
%   pisa_save_run(file, 'poles', Z, poles, options...)
%   pisa_save_run(file, 'vectfit3', f, s, initial_poles, weight, opts, SER, poles, rmserr, fit)
%   pisa_save_run(file, 'vectfit3', ..., fit, 'Iterations', count)
%   pisa_save_run(file, 'VFdriver', bigH, s, initial_poles, opts, SER, rmserr, bigHfit)
%
%   Z is an FRM, or a struct with Data and Freq. The options are the name-value pairs, or the
%   struct, that PisaProject was given. For 'poles', 'order' and 'hankelSize' may join them.
%   Add 'Normalisation', 'Lowpass' if Z does not hold its normalisation in a property.
%   For a loop of vectfit3, give the poles from before it, the results from after it, and the
%   count of calls. If f, weight or opts changed in it, give a cell array with one for each call.
%   Only plain arrays are saved, so the file opens without PISA.

saved = struct('pisa_run_format', 3, 'kind', char(kind));
switch lower(char(kind))
    case {'pisaproject', 'poles'}
        if numel(varargin) < 2
            error('pisa_save_run:arguments', 'Give Z and the result.');
        end
        [Z, result] = varargin{1:2};
        saved.Data = Z.Data;
        saved.Freq = Z.Freq;
        options = copied(struct(), Z, {'Normalisation', 'FMin', 'FMax'});
        saved.options = with_options(options, varargin(3:end));
        if strcmpi(kind, 'poles')
            saved.poles = result;
        else
            saved = copied(saved, result, ...
                {'stable', 'unstable', 'InterpErr', 'coeffs_stable', 'coeffs_unstable'});
        end
    case 'vectfit3'
        if numel(varargin) == 11 && strncmpi(varargin{10}, 'Iterations', 4)
            saved.iterations = double(varargin{11});
        elseif numel(varargin) ~= 9
            error('pisa_save_run:arguments', 'Give the 5 inputs and the 4 outputs of vectfit3.');
        end
        [saved.f, saved.s, saved.initial_poles, saved.weight, opts, SER, ...
            saved.poles, saved.rmserr, saved.fit] = varargin{1:9};
        if iscell(opts)
            saved.options = cellfun(@(each) with_options(struct(), {each}), opts, ...
                'UniformOutput', false);
        else
            saved.options = with_options(struct(), {opts});
        end
        saved = copied(saved, SER, {'A', 'B', 'C', 'D', 'E'});
    case 'vfdriver'
        if numel(varargin) ~= 7
            error('pisa_save_run:arguments', 'Give the 4 inputs and the first 3 outputs of VFdriver.');
        end
        [saved.f, saved.s, saved.initial_poles, opts, SER, saved.rmserr, saved.fit] = varargin{:};
        saved.options = with_options(struct(), {opts});
        saved = copied(saved, SER, {'A', 'B', 'C', 'D', 'E', 'R', 'poles'});
    otherwise
        error('pisa_save_run:kind', 'The kind must be PisaProject, poles, vectfit3 or VFdriver.');
end
save('-v7', filename, '-struct', 'saved');
end

function target = copied(target, source, names)
for k = 1:numel(names)
    if has(source, names{k})
        target.(names{k}) = plain(source.(names{k}));
    end
end
end

function options = with_options(options, given)
k = 1;
while k <= numel(given)
    if isstruct(given{k})
        options = copied(options, given{k}, fieldnames(given{k}));
    elseif ~isempty(given{k})
        options.(char(given{k})) = plain(given{k + 1});
        k = k + 1;
    end
    k = k + 1;
end
end

function value = plain(value)
% An FRM gives its data, and any other object the name of its class.
if has(value, 'Data')
    value = value.Data;
elseif isa(value, 'string')
    value = char(value);
elseif isobject(value)
    value = regexprep(class(value), '.*\.', '');
elseif isnumeric(value) || islogical(value)
    value = full(double(value));
end
end

function found = has(value, name)
found = (isstruct(value) && isfield(value, name)) || (isobject(value) && isprop(value, name));
end
