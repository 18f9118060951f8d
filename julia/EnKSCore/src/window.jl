# What the two smoothers share: the model, the lag window of the ensemble, and the forecast step.

"""
    StateSpace(initial_mean, nu, beta, process_sd, error_sd, initial_sd)

The linear Gaussian model of the field, given its parameters. `nu[:, t]` carries Y at `t - 1` to `t`.
"""
struct StateSpace
    initial_mean::Matrix{Float32}
    nu::Matrix{Float64}
    beta::Float64
    process_sd::Float32
    error_sd::Float32
    initial_sd::Float32
end

Stencil(model::StateSpace, t::Int) = Stencil(model.beta, model.nu[1, t], model.nu[2, t])

"""
The ensemble at the latest time and the `lag` before it, as a ring of `[member, cell]` frames.

Members are padded to whole SIMD values; the extra ones have no anomaly, so they change nothing.
One extra cell stays zero, and stands for neighbours that do not exist.
"""
struct Window
    grid::Grid
    members::Int
    padded::Int
    lag::Int
    frames::Array{Float32,3}
    anomalies::Matrix{Float32}
    innovation::Matrix{Float32}
end

function Window(grid::Grid, members::Int, padded::Int, lag::Int)
    2 <= members <= MOST_COUNTED || throw(ArgumentError("members must be from 2 to $MOST_COUNTED"))
    lag >= 0 || throw(ArgumentError("lag must not be negative"))
    blank(slots...) = zeros(Float32, padded, cell_count(grid) + 1, slots...)
    return Window(grid, members, padded, lag, blank(max(lag, 1) + 1), blank(), blank())
end

@inline slot(window::Window, t::Int) = mod(t, size(window.frames, 3)) + 1
@inline frame_offset(window::Window, t::Int) = (slot(window, t) - 1) * length(window.anomalies)
@inline cell_offset(window::Window, cell::Integer) = (cell - 1) * window.padded

abstract type Smoother end

"""
    smooth!(trajectory, smoother, observed, model; member, seed)

Run the fixed-lag smoother over `observed[east, north, 1:T]`, NaN where missing, and write one
member's path, from time 0 to T, into `trajectory`. `smoother` is a [`Tapered`](@ref) or an
[`AsPrinted`](@ref), and can be used again.
"""
function smooth!(
    trajectory::Array{Float32,3},
    smoother::Smoother,
    observed::Array{Float32,3},
    model::StateSpace;
    member::Int,
    seed::Integer,
)
    window, steps, key = smoother.window, size(observed, 3), seed % UInt64
    grid = window.grid
    require_size("observed", observed, grid.columns, grid.rows, steps)
    require_size("trajectory", trajectory, grid.columns, grid.rows, steps + 1)
    require_size("initial_mean", model.initial_mean, grid.columns, grid.rows)
    size(model.nu, 1) == 2 && size(model.nu, 2) >= steps || throw(DimensionMismatch("nu must be 2 × T"))
    1 <= member <= window.members || throw(ArgumentError("there is no member $member"))
    steps <= MOST_COUNTED || throw(ArgumentError("at most $MOST_COUNTED steps"))

    in_parallel(draw_initial!, grid.tiles, window, model, key)
    for t in 1:steps
        in_parallel(forecast!, grid.tiles, window, observed, model, t, key, trajectory, member)
        any(!isnan, view(observed, :, :, t)) && analyse!(smoother, observed, model, t)
    end
    for t in max(0, steps + 1 - size(window.frames, 3)):steps
        in_parallel(record!, grid.tiles, trajectory, window, t, member)
    end
    return trajectory
end

function draw_initial!(tile::Tile, window::Window, model::StateSpace, seed::UInt64)
    frames, sd = window.frames, model.initial_sd
    @inbounds for row in tile.rows, column in tile.columns
        cell = cell_at(window.grid, column, row)
        mean, offset = model.initial_mean[cell], frame_offset(window, 0) + cell_offset(window, cell)
        @simd ivdep for member in 1:window.padded
            frames[offset+member] = muladd(sd, normal_pair(seed, 0, member, cell)[1], mean)
        end
    end
end

function record!(tile::Tile, trajectory, window::Window, t::Int, member::Int)
    at = slot(window, t)
    @inbounds for row in tile.rows, column in tile.columns
        trajectory[column, row, t+1] = window.frames[member, cell_at(window.grid, column, row), at]
    end
end

"""
Lines 2 and 3 of Algorithm 1: move the ensemble to time `t` and add process noise. Leaves the
anomalies of the noiseless ensemble, and each member's innovation (zero where nothing was seen).
"""
function forecast!(tile::Tile, window::Window, observed, model::StateSpace, t, seed, trajectory, chosen)
    leaving = t - size(window.frames, 3)
    leaving >= 0 && record!(tile, trajectory, window, leaving, chosen)

    frames, anomalies, innovation = window.frames, window.anomalies, window.innovation
    padded, members = window.padded, window.members % Int32
    stencil, process_sd, error_sd = Stencil(model, t), model.process_sd, model.error_sd
    source, target = frame_offset(window, t - 1) - padded, frame_offset(window, t)
    @inbounds for row in tile.rows, column in tile.columns
        cell, adjacent = cell_at(window.grid, column, row), adjacent_cells(window.grid, column, row)
        offset, value = cell_offset(window, cell), observed[column, row, t]
        total = 0.0f0
        @simd ivdep for member in 1:padded
            moved = apply(stencil, frames, source + member, padded, cell, adjacent)
            process_noise, error_noise = normal_pair(seed, t, member, cell)
            state = muladd(process_sd, process_noise, moved)
            frames[target+offset+member] = state
            anomalies[offset+member] = moved
            innovation[offset+member] = ifelse(isnan(value), 0.0f0, value - state - error_sd * error_noise)
            total += ifelse(member % Int32 <= members, moved, 0.0f0)
        end
        mean = total / members
        @simd ivdep for member in 1:padded
            anomalies[offset+member] = ifelse(member % Int32 <= members, anomalies[offset+member] - mean, 0.0f0)
        end
    end
end
