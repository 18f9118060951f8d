# The entry points that Python calls: outputs, then inputs, then numbers. Each has a NumPy twin
# with the same arguments, in `sinag.engine.twin`. Python counts members from 0.

const WORKSPACES = Dict{Symbol,Pair{Any,Any}}()

# A collection takes a tenth of a second, which is far longer than a kernel with a small workspace.
const FEWEST_BYTES_COLLECTED = 1 << 24

"Forget a workspace, and return its size. Inlined, it could leave the caller holding on to that memory."
@noinline discard!(kind::Symbol) = Base.summarysize(pop!(WORKSPACES, kind))

"The last workspace of this `kind` if it had the same `key`, else a new one from `build`."
function reuse(build, kind::Symbol, key)
    if haskey(WORKSPACES, kind) && first(WORKSPACES[kind]) != key
        discard!(kind) >= FEWEST_BYTES_COLLECTED && GC.gc()  # or the old and the new would both be held for a while
    end
    return last(get!(() -> key => build(), WORKSPACES, kind))
end

known_wind(values, substeps) = isempty(values) ? nothing : KnownWind(values, substeps)

"From the arguments that every kernel on the stencil shares. Returns the rest as well."
dynamics(nu, wind, beta, process_sd, error_sd, initial_sd, substeps, rest...) =
    Dynamics(nu, beta, process_sd, error_sd, initial_sd, known_wind(wind, substeps)), rest

function smooth_kernel(trajectory, observed, initial_mean, arguments...)
    model, (seed, members, lag, member, half_width...) = dynamics(arguments...)
    smoother = reuse(:ensemble, (size(observed), members, lag, half_width)) do
        grid = Grid(size(initial_mean)...)
        isempty(half_width) && return AsPrinted(grid; members, lag)
        return Tapered(grid, size(observed, 3); members, lag, half_width = only(half_width))
    end
    return smooth!(trajectory, smoother, observed, initial_mean, model; member = member + 1, seed)
end

advance_kernel(moved, frames, arguments...) = advance!(moved, frames, first(dynamics(arguments...)))

propagate_kernel(future, start, nu, beta, process_sd, wind, substeps, periodic, seed) =
    propagate!(future, start, nu, beta, process_sd; periodic, wind = known_wind(wind, substeps), seed)

conjugate_gradients(observed) =
    reuse(() -> ConjugateGradients(Grid(size(observed)[1:2]...), size(observed, 3)), :solver, size(observed))

function solve_kernel(field, iterations, guess, observed, initial_mean, arguments...)
    model, (seed, perturbed) = dynamics(arguments...)
    copyto!(field, guess)
    iterations[1] = solve_field!(field, conjugate_gradients(observed), observed, initial_mean, model; seed, perturbed)
end

product_kernel(product, path, observed, arguments...) =
    precision_product!(product, conjugate_gradients(observed), path, observed, first(dynamics(arguments...)))

"From the arguments that every kernel in Fourier space shares. Returns the rest as well."
function fourier(values, scanned, modes, nu, error_sd, initial_sd, exact_shift, rest...)
    filter = reuse(() -> FourierFilter(size(values, 2), size(values, 3) - 1), :fourier, size(values))
    return (filter, Spectra(values, scanned), FourierDynamics(modes, nu, error_sd, initial_sd, exact_shift)), rest
end

function likelihood_kernel(result, by_mode, arguments...)
    shared, (differentiate,) = fourier(arguments...)
    return log_likelihood!(result, by_mode, shared...; differentiate)
end

function sample_kernel(drawn, arguments...)
    shared, (seed,) = fourier(arguments...)
    return sample_spectra!(drawn, shared...; seed)
end

precision_spectra_kernel(product, arguments...) = precision_spectra!(product, first(fourier(arguments...))...)

const KERNELS = Dict{String,Function}(
    "advance" => advance_kernel,
    "propagate" => propagate_kernel,
    "smooth" => smooth_kernel,
    "smooth_as_printed" => smooth_kernel,
    "solve_field" => solve_kernel,
    "precision_product" => product_kernel,
    "log_likelihood" => likelihood_kernel,
    "sample_spectra" => sample_kernel,
    "precision_spectra" => precision_spectra_kernel,
)
