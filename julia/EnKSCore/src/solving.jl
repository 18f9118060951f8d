# Exact draws for any edges and any gaps, by perturbing and solving (Papandreou and Yuille, 2010).
# The precision of Y from time 0 to T is Q = AᵀWA + D/σ_ε², where A takes a path to its
# innovations, W holds their precisions and D marks the observed cells.

"""
    ConjugateGradients(grid, steps)

The memory that [`solve_field!`](@ref) and [`precision_product!`](@ref) need.
"""
struct ConjugateGradients
    grid::Grid
    steps::Int
    innovations::Array{Float32,3}
    residual::Array{Float32,3}
    direction::Array{Float32,3}
    product::Array{Float32,3}
    sums::Vector{Float64}  # one for each frame, added up in a fixed order
end

function ConjugateGradients(grid::Grid, steps::Int)
    path() = zeros(Float32, grid.columns, grid.rows, steps + 1)
    return ConjugateGradients(grid, steps, path(), path(), path(), path(), zeros(steps + 1))
end

function check_sizes(solver::ConjugateGradients, path, observed, model::Dynamics)
    require_size("the path", path, size(solver.residual)...)
    require_size("observed", observed, solver.grid.columns, solver.grid.rows, solver.steps)
    require_steps(model, solver.steps)
end

# Under this many values, waking the threads takes longer than the work, on a busy machine by far.
const FEWEST_SHARED_VALUES = 100_000

function each_frame(work::F, solver::ConjugateGradients, arguments::Vararg{Any,N}) where {F,N}
    length(solver.residual) >= FEWEST_SHARED_VALUES && return in_parallel(work, 0:solver.steps, arguments...)
    return foreach(t -> work(t, arguments...), 0:solver.steps)
end

@inline frame_cells(grid::Grid, t::Int) = t*cell_count(grid)+1:(t+1)*cell_count(grid)
innovation_sd(model::Dynamics, t::Int) = Float32(t == 0 ? model.initial_sd : model.process_sd)

"""
    precision_product!(product, solver, path, observed, model)

`product` = Q `path`, without forming Q. Of `observed`, only the places of its NaNs matter.
"""
function precision_product!(product, solver::ConjugateGradients, path, observed, model::Dynamics)
    check_sizes(solver, path, observed, model)
    require_size("product", product, size(path)...)
    each_frame(weigh_innovations!, solver, solver, path, model)
    each_frame(finish_product!, solver, product, solver, path, observed, model)
    return product
end

function weigh_innovations!(t::Int, solver::ConjugateGradients, path, model::Dynamics)
    grid, innovations, weight = solver.grid, solver.innovations, innovation_sd(model, t)^-2
    @inbounds @simd ivdep for i in frame_cells(grid, t)
        innovations[i] = weight * path[i]
    end
    cells = cell_count(grid)
    t > 0 && add_stencil!(innovations, t * cells, -weight * Stencil(model, t), path, (t - 1) * cells, grid)
end

"Frame `t` of Aᵀ `solver.innovations`."
function transpose_innovations!(target, t::Int, solver::ConjugateGradients, model::Dynamics)
    cells = cell_count(solver.grid)
    copyto!(target, t * cells + 1, solver.innovations, t * cells + 1, cells)
    t == solver.steps && return
    add_transposed!(target, t * cells, -1.0f0 * Stencil(model, t + 1), solver.innovations, (t + 1) * cells, solver.grid)
end

function finish_product!(t::Int, product, solver::ConjugateGradients, path, observed, model::Dynamics)
    transpose_innovations!(product, t, solver, model)
    weight, cells = Float32(model.error_sd^-2), cell_count(solver.grid)
    if t > 0
        @inbounds @simd ivdep for i in frame_cells(solver.grid, t)
            product[i] += ifelse(isnan(observed[i-cells]), 0.0f0, weight) * path[i]
        end
    end
    solver.sums[t+1] = frame_dot(product, path, frame_cells(solver.grid, t))
    return nothing
end

function frame_dot(a, b, cells)
    total = 0.0
    @inbounds @simd for i in cells
        total += Float64(a[i] * b[i])
    end
    return total
end

"""
    solve_field!(field, solver, observed, initial_mean, model; seed, perturbed = true, tolerance = 1e-3)

Overwrite `field[east, north, 0:T]`, which holds a first guess, with a draw from its conditional
distribution, or with its mean if not `perturbed`. Stops when the error is under `tolerance`
posterior standard deviations, roughly; returns the number of iterations, or −1 if it never is.
"""
function solve_field!(
    field::Array{Float32,3},
    solver::ConjugateGradients,
    observed::Array{Float32,3},
    initial_mean::Matrix{Float32},
    model::Dynamics;
    seed::Integer,
    perturbed::Bool = true,
    tolerance::Float64 = 1e-3,
    most_iterations::Int = 10_000,
)
    require_size("initial_mean", initial_mean, solver.grid.columns, solver.grid.rows)
    key, noise = seed % UInt64, Float32(perturbed)
    precision_product!(solver.product, solver, field, observed, model)
    each_frame(perturb!, solver, solver, observed, initial_mean, model, key, noise)
    each_frame(first_residual!, solver, solver, model)
    squares = sum(solver.sums)
    # The perturbation itself has covariance Q, whose diagonal sets the residual's natural scale.
    enough = tolerance^2 * length(field) * (model.process_sd^-2 + model.error_sd^-2)
    for iteration in 0:most_iterations
        squares <= enough && return iteration
        isfinite(squares) || break
        precision_product!(solver.product, solver, solver.direction, observed, model)
        each_frame(take_step!, solver, field, solver, Float32(squares / sum(solver.sums)))
        squares, previous = sum(solver.sums), squares
        each_frame(update_direction!, solver, solver, Float32(squares / previous))
    end
    return -1
end

"The right-hand side: its prior part goes to `innovations`, and its data part to `direction`."
function perturb!(t::Int, solver::ConjugateGradients, observed, initial_mean, model::Dynamics, seed, noise)
    innovations, direction, cells = solver.innovations, solver.direction, cell_count(solver.grid)
    prior, data = 1 / innovation_sd(model, t), Float32(1 / model.error_sd)
    @inbounds @simd ivdep for cell in 1:cells
        process_noise, error_noise = normal_pair(seed, t, 1, cell)
        innovations[t*cells+cell] = prior * noise * process_noise
        direction[t*cells+cell] = noise * error_noise
    end
    @inbounds for cell in 1:cells
        i, value = t * cells + cell, t == 0 ? NaN32 : observed[(t-1)*cells+cell]
        direction[i] = ifelse(isnan(value), 0.0f0, data * (data * value + direction[i]))
        t == 0 && (innovations[i] += prior^2 * initial_mean[cell])
    end
end

function first_residual!(t::Int, solver::ConjugateGradients, model::Dynamics)
    residual, direction, product = solver.residual, solver.direction, solver.product
    transpose_innovations!(residual, t, solver, model)
    @inbounds @simd ivdep for i in frame_cells(solver.grid, t)
        residual[i] = direction[i] = residual[i] + direction[i] - product[i]
    end
    solver.sums[t+1] = frame_dot(residual, residual, frame_cells(solver.grid, t))
    return nothing
end

function take_step!(t::Int, field, solver::ConjugateGradients, step::Float32)
    residual, direction, product = solver.residual, solver.direction, solver.product
    @inbounds @simd ivdep for i in frame_cells(solver.grid, t)
        field[i] += step * direction[i]
        residual[i] -= step * product[i]
    end
    solver.sums[t+1] = frame_dot(residual, residual, frame_cells(solver.grid, t))
    return nothing
end

function update_direction!(t::Int, solver::ConjugateGradients, ratio::Float32)
    residual, direction = solver.residual, solver.direction
    @inbounds @simd ivdep for i in frame_cells(solver.grid, t)
        direction[i] = residual[i] + ratio * direction[i]
    end
end
