# Exact draws for any gaps and any wind, by perturbing and solving (Papandreou and Yuille, 2010).
# The precision of Y from time 0 to T is Q = AᵀWA + D/σ_ε², where A takes a path to its
# innovations, W holds their precisions and D marks the observed cells.

const Path = Vector{Field}  # frame 1 is time 0

"""
    ConjugateGradients(grid, steps)

The memory that [`solve_field!`](@ref) and [`precision_product!`](@ref) need.
"""
struct ConjugateGradients
    halo::HaloGrid
    observed::Path  # NaN where missing, and at time 0
    solution::Path
    residual::Path
    direction::Path
    product::Path
    innovations::Path
    sums::Vector{Float64}  # one for each frame, added up in a fixed order
    scratch::Vector{NTuple{2,Field}}
end

function ConjugateGradients(grid::Grid, steps::Int)
    halo = HaloGrid(require_periodic(grid))
    paths = ([blank_field(halo) for _ in 0:steps] for _ in 1:6)
    return ConjugateGradients(halo, paths..., zeros(steps + 1), frame_scratch(halo))
end

# Under this many values, waking the threads takes longer than the work, on a busy machine by far.
const FEWEST_SHARED_VALUES = 100_000

"Call `work(frame, scratch)` for every frame, and return the sum of what it returns."
function sum_over_frames(work::F, solver::ConjugateGradients) where {F}
    (; sums, scratch) = solver
    tasks = length(sums) * cell_count(solver.halo.grid) >= FEWEST_SHARED_VALUES ? length(scratch) : 1
    share((task, frame) -> (sums[frame] = work(frame, scratch[task])), eachindex(sums), tasks)
    return sum(sums)
end

"Take in the scans, and `path` as the solver's `direction`. Returns the transitions."
function prepare!(solver::ConjugateGradients, path, observed, model::Dynamics)
    halo, steps = solver.halo, length(solver.sums) - 1
    require_size("the path", path, halo.grid.columns, halo.grid.rows, steps + 1)
    require_size("observed", observed, halo.grid.columns, halo.grid.rows, steps)
    sum_over_frames(solver) do frame, _
        fill_halo!(read_frame!(solver.direction[frame], halo, path, frame), halo)
        frame == 1 ? fill!(solver.observed[1], NaN) : read_frame!(solver.observed[frame], halo, observed, frame - 1)
        return 0.0
    end
    return transitions(model, halo, steps)
end

innovation_sd(model::Dynamics, frame::Int) = Float32(frame == 1 ? model.initial_sd : model.process_sd)

"""
    precision_product!(product, solver, path, observed, model)

`product` = Q `path`, without forming Q. Of `observed`, only the places of its NaNs matter.
"""
function precision_product!(product, solver::ConjugateGradients, path, observed, model::Dynamics)
    require_size("product", product, size(path)...)
    multiply_direction!(solver, prepare!(solver, path, observed, model), model)
    foreach(frame -> write_frame!(product, frame, solver.product[frame], solver.halo), axes(path, 3))
    return product
end

"`product` = Q `direction`. Returns their inner product."
function multiply_direction!(solver::ConjugateGradients, transitions, model::Dynamics)
    sum_over_frames((frame, scratch) -> weigh_innovations!(frame, scratch, solver, transitions, model), solver)
    return sum_over_frames((frame, scratch) -> finish_product!(frame, scratch, solver, transitions, model), solver)
end

function weigh_innovations!(frame::Int, (copy, spare), solver::ConjugateGradients, transitions, model::Dynamics)
    innovation, current, weight = solver.innovations[frame], solver.direction[frame], innovation_sd(model, frame)^-2
    if frame == 1
        innovation .= weight .* current
        return 0.0
    end
    transition, before = transitions[frame-1], solver.direction[frame-1]
    carried = transition.wind === nothing ? before : carry!(copyto!(copy, before), transition, spare)
    @inbounds @simd ivdep for i in solver.halo.span
        innovation[i] = weight * (current[i] - apply(transition, carried, i))
    end
    fill_halo!(innovation, solver.halo)
    return 0.0
end

"Mᵀ times the innovations of the next frame, or zero after the last."
function next_innovations_moved_back!((target, spare), frame::Int, solver::ConjugateGradients, transitions)
    frame > length(transitions) && return fill!(target, 0)
    return transposed!(target, transitions[frame], solver.innovations[frame+1], spare)
end

function finish_product!(frame::Int, scratch, solver::ConjugateGradients, transitions, model::Dynamics)
    product, direction, observed = solver.product[frame], solver.direction[frame], solver.observed[frame]
    innovation, weight = solver.innovations[frame], Float32(model.error_sd^-2)
    moved_back = next_innovations_moved_back!(scratch, frame, solver, transitions)
    @inbounds @simd ivdep for i in solver.halo.span
        product[i] = innovation[i] - moved_back[i] + ifelse(isnan(observed[i]), 0.0f0, weight) * direction[i]
    end
    return inner_product(product, direction, solver.halo)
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
    require_size("initial_mean", initial_mean, solver.halo.grid.columns, solver.halo.grid.rows)
    key, noise, transitions = seed % UInt64, Float32(perturbed), prepare!(solver, field, observed, model)
    multiply_direction!(solver, transitions, model)
    sum_over_frames((frame, scratch) -> perturb!(frame, scratch, solver, initial_mean, model, key, noise), solver)
    squares = sum_over_frames((frame, scratch) -> first_residual!(frame, scratch, solver, transitions), solver)
    # The perturbation itself has covariance Q, whose diagonal sets the residual's natural scale.
    enough = tolerance^2 * length(field) * (model.process_sd^-2 + model.error_sd^-2)
    for iteration in 0:most_iterations
        if squares <= enough
            foreach(frame -> write_frame!(field, frame, solver.solution[frame], solver.halo), axes(field, 3))
            return iteration
        end
        isfinite(squares) || break
        step, previous = Float32(squares / multiply_direction!(solver, transitions, model)), squares
        squares = sum_over_frames((frame, _) -> take_step!(frame, solver, step), solver)
        ratio = Float32(squares / previous)
        sum_over_frames((frame, _) -> update_direction!(frame, solver, ratio), solver)
    end
    return -1
end

"The right-hand side: its prior part goes to `innovations`, and its data part to `residual`."
function perturb!(frame::Int, (mean, _), solver::ConjugateGradients, initial_mean, model::Dynamics, seed, noise)
    innovation, residual, observed, halo = solver.innovations[frame], solver.residual[frame], solver.observed[frame], solver.halo
    prior, data = 1 / innovation_sd(model, frame), Float32(1 / model.error_sd)
    frame == 1 ? read_frame!(mean, halo, initial_mean, 1) : fill!(mean, 0)
    @inbounds @simd ivdep for i in halo.span
        process_noise, error_noise = normal_pair(seed, frame - 1, 1, halo.cells[i])
        innovation[i] = prior * (prior * mean[i] + noise * process_noise)
        residual[i] = ifelse(isnan(observed[i]), 0.0f0, data * (data * observed[i] + noise * error_noise))
    end
    fill_halo!(innovation, halo)
    return 0.0
end

function first_residual!(frame::Int, scratch, solver::ConjugateGradients, transitions)
    residual, direction = solver.residual[frame], solver.direction[frame]
    copyto!(solver.solution[frame], direction)
    residual .+= solver.innovations[frame] .- next_innovations_moved_back!(scratch, frame, solver, transitions) .- solver.product[frame]
    fill_halo!(copyto!(direction, residual), solver.halo)
    return inner_product(residual, residual, solver.halo)
end

function take_step!(frame::Int, solver::ConjugateGradients, step::Float32)
    solution, residual = solver.solution[frame], solver.residual[frame]
    direction, product = solver.direction[frame], solver.product[frame]
    @inbounds @simd ivdep for i in solver.halo.span
        solution[i] += step * direction[i]
        residual[i] -= step * product[i]
    end
    return inner_product(residual, residual, solver.halo)
end

function update_direction!(frame::Int, solver::ConjugateGradients, ratio::Float32)
    residual, direction = solver.residual[frame], solver.direction[frame]
    @inbounds @simd ivdep for i in solver.halo.span
        direction[i] = residual[i] + ratio * direction[i]
    end
    fill_halo!(direction, solver.halo)
    return 0.0
end
