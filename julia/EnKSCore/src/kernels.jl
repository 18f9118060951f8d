# The entry points that Python calls: outputs, then inputs, then numbers. Each has a NumPy twin
# with the same arguments, in `sinag.engine.twin`. Python counts members from 0.

const WORKSPACES = Dict{Symbol,Pair{Any,Any}}()

"The last workspace of this `kind` if it had the same `key`, else a new one from `build`."
function reuse(build, kind::Symbol, key)
    if haskey(WORKSPACES, kind) && first(WORKSPACES[kind]) != key
        delete!(WORKSPACES, kind)
        GC.gc()  # or the old and the new would both be held for a while
    end
    return last(get!(() -> key => build(), WORKSPACES, kind))
end

function smooth_kernel(trajectory, observed, initial_mean, nu, numbers...)
    model = Dynamics(nu, numbers[1:4]...)
    periodic, seed, members, lag, member = numbers[5:9]
    half_width = length(numbers) == 10 ? numbers[10] : nothing
    smoother = reuse(:ensemble, (size(observed), periodic, members, lag, half_width)) do
        grid = Grid(size(initial_mean)...; periodic)
        half_width === nothing && return AsPrinted(grid; members, lag)
        return Tapered(grid, size(observed, 3); members, lag, half_width)
    end
    return smooth!(trajectory, smoother, observed, initial_mean, model; member = member + 1, seed)
end

propagate_kernel(future, start, nu, beta, process_sd, periodic, seed) =
    propagate!(future, start, nu, beta, process_sd; periodic, seed)

fourier_filter(values) = reuse(() -> FourierFilter(size(values, 2), size(values, 3) - 1), :fourier, size(values))

likelihood_kernel(result, values, modes, scanned, nu, numbers...) =
    log_likelihood!(result, fourier_filter(values), Spectra(values, modes, scanned), Dynamics(nu, numbers...))

function sample_kernel(drawn, values, modes, scanned, nu, numbers...)
    model, seed = Dynamics(nu, numbers[1:4]...), numbers[5]
    return sample_spectra!(drawn, fourier_filter(values), Spectra(values, modes, scanned), model; seed)
end

function conjugate_gradients(observed, periodic)
    columns, rows, steps = size(observed)
    return reuse(:solver, (size(observed), periodic)) do
        ConjugateGradients(Grid(columns, rows; periodic), steps)
    end
end

function solve_kernel(field, iterations, guess, observed, initial_mean, nu, numbers...)
    model = Dynamics(nu, numbers[1:4]...)
    periodic, seed, perturbed = numbers[5:7]
    solver = conjugate_gradients(observed, periodic)
    copyto!(field, guess)
    iterations[1] = solve_field!(field, solver, observed, initial_mean, model; seed, perturbed)
end

function product_kernel(product, path, observed, nu, numbers...)
    model, periodic = Dynamics(nu, numbers[1:4]...), numbers[5]
    return precision_product!(product, conjugate_gradients(observed, periodic), path, observed, model)
end

const KERNELS = Dict{String,Function}(
    "propagate" => propagate_kernel,
    "smooth" => smooth_kernel,
    "smooth_as_printed" => smooth_kernel,
    "log_likelihood" => likelihood_kernel,
    "sample_spectra" => sample_kernel,
    "solve_field" => solve_kernel,
    "precision_product" => product_kernel,
)
