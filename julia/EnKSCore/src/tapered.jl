# The fixed-lag ensemble Kalman smoother, localised as in Katzfuss, Stroud and Wikle (2020).
#
# A Gibbs step keeps one member's path. The whole ensemble is filtered, since it gives the covariances;
# the updates of earlier frames, which feed nothing back, are made for that member alone.

const CELLS_AT_ONCE = 2048

"""
    Tapered(grid, steps; members = 100, lag = 6, half_width = 1.5)

The tapered smoother, with all the memory that [`smooth!`](@ref) needs for so many `steps`.
`half_width` is that of the Gaspari–Cohn taper, in cells.
"""
struct Tapered
    taper::Taper
    lag::Int
    ensemble::Vector{Field}
    mean::Field
    observed::Field
    covariances::Vector{Matrix{Float32}}  # T ∘ P of the ensemble that enters each step
    innovations::Vector{Field}            # of the chosen member, at each step
    blocks::Vector{UnitRange{Int}}
    scratch::Vector{Scratch}              # one for each task
end

function Tapered(grid::Grid, steps::Int; members::Int = 100, lag::Int = 6, half_width::Real = 1.5)
    require_ensemble(members, lag)
    taper = Taper(grid, Float64(half_width))
    halo = taper.halo
    return Tapered(
        taper,
        lag,
        [blank_field(halo) for _ in 1:members],
        blank_field(halo),
        blank_field(halo),
        [blank_covariance(taper) for _ in 1:steps],
        [blank_field(halo) for _ in 1:steps],
        blocks_of(halo.span, CELLS_AT_ONCE),
        [Scratch(halo) for _ in 1:Threads.nthreads()],
    )
end

function require_ensemble(members::Int, lag::Int)
    2 <= members <= MOST_COUNTED || throw(ArgumentError("members must be from 2 to $MOST_COUNTED"))
    lag >= 0 || throw(ArgumentError("lag must not be negative"))
    return nothing
end

function require_path(trajectory, observed, initial_mean, grid::Grid, steps::Int)
    require_size("observed", observed, grid.columns, grid.rows, steps)
    require_size("trajectory", trajectory, grid.columns, grid.rows, steps + 1)
    require_size("initial_mean", initial_mean, grid.columns, grid.rows)
    return nothing
end

"""
    smooth!(trajectory, smoother, observed, initial_mean, model; member, seed)

Run the fixed-lag smoother over `observed[east, north, 1:T]`, NaN where missing, and write one
member's path, from time 0 to T, into `trajectory`. `smoother` is a [`Tapered`](@ref) or an
[`AsPrinted`](@ref), and can be used again.
"""
function smooth!(
    trajectory::Array{Float32,3},
    smoother::Tapered,
    observed::Array{Float32,3},
    initial_mean::Matrix{Float32},
    model::Dynamics;
    member::Int,
    seed::Integer,
)
    (; ensemble, scratch) = smoother
    halo, steps, key = smoother.taper.halo, length(smoother.covariances), seed % UInt64
    require_path(trajectory, observed, initial_mean, halo.grid, steps)
    member in eachindex(ensemble) || throw(ArgumentError("there is no member $member"))

    read_frame!(smoother.mean, halo, initial_mean, 1)
    in_parallel(draw_initial!, eachindex(ensemble), smoother, model, key)
    write_frame!(trajectory, 1, ensemble[member], halo)
    forecasts = map(enumerate(transitions(model, halo, steps))) do (t, transition)
        read_frame!(smoother.observed, halo, observed, t)
        scanned = any(!isnan, view(observed, :, :, t))
        forecast = forecast_covariance!(smoother, transition, model, t)
        share(eachindex(ensemble), length(scratch)) do task, each
            filter_member!(each, scratch[task], smoother, forecast, model, t, scanned, key)
            each == member && copyto!(smoother.innovations[t], scratch[task].innovation)
        end
        write_frame!(trajectory, t + 1, ensemble[member], halo)
        return forecast
    end
    share(0:steps-1, length(scratch)) do task, time
        smoother.lag > 0 && smooth_frame!(trajectory, time, scratch[task], smoother, forecasts, model)
    end
    return trajectory
end

function draw_initial!(member::Int, smoother::Tapered, model::Dynamics, seed::UInt64)
    state, mean, halo, sd = smoother.ensemble[member], smoother.mean, smoother.taper.halo, Float32(model.initial_sd)
    cells = halo.cells
    @inbounds @simd ivdep for i in halo.span
        state[i] = muladd(sd, normal_pair(seed, 0, member, cells[i])[1], mean[i])
    end
    fill_halo!(state, halo)
end

"F of step `t`, from the ensemble at the time before."
function forecast_covariance!(smoother::Tapered, transition::Transition, model::Dynamics, t::Int)
    (; taper, ensemble, mean, blocks) = smoother
    (; product, moved_back, spare) = first(smoother.scratch)
    covariance, halo = smoother.covariances[t], taper.halo
    in_parallel(ensemble_mean!, blocks, mean, ensemble)
    in_parallel(tapered_covariance!, blocks, covariance, taper, ensemble, fill_halo!(mean, halo))
    foreach(neighbour -> fill_halo!(neighbour, halo), eachcol(covariance))
    gershgorin = maximum(row -> largest_row_sum(row, covariance, taper, product), 1:halo.grid.rows)
    largest = gershgorin * squared_norm_bound(transition, (product, moved_back, spare))
    return ForecastCovariance(transition, taper, covariance, largest, Float32(model.process_sd^2))
end

"Move one member to time `t`, and update it with its own perturbed copy of the scan."
function filter_member!(member::Int, scratch::Scratch, smoother::Tapered, forecast, model::Dynamics, t, scanned, seed)
    (; transition), (; innovation), predicted = forecast, scratch, scratch.adjoint
    observed, halo, cells = smoother.observed, transition.halo, transition.halo.cells
    state = carry!(smoother.ensemble[member], transition, scratch.spare)
    process_sd, error_sd = Float32(model.process_sd), Float32(model.error_sd)
    @inbounds @simd ivdep for i in halo.span
        process_noise, error_noise = normal_pair(seed, t, member, cells[i])
        predicted[i] = muladd(process_sd, process_noise, apply(transition, state, i))
        innovation[i] = observed[i] - muladd(error_sd, error_noise, predicted[i])
    end
    scanned || return fill_halo!(copyto!(state, predicted), halo)
    weights, product = solve_weights!(scratch, forecast, error_sd^2), scratch.product
    # The increment is F w. Where a cell was observed that is d − σ_ε² w, which saves a product.
    @inbounds @simd ivdep for i in halo.span
        in_hole, in_view = apply(transition, product, i), muladd(-error_sd^2, weights[i], innovation[i])
        state[i] = predicted[i] + ifelse(isnan(innovation[i]), in_hole, in_view)
    end
    return fill_halo!(state, halo)
end

"""
Add to the chosen member's frame at `time` what the `lag` scans after it say.

The covariance between that frame and a later one is T ∘ P carried on by each stencil and gain in
between. The adjoint recursion of Bryson and Frazier applies it without forming it.
"""
function smooth_frame!(trajectory, time::Int, scratch::Scratch, smoother::Tapered, forecasts, model::Dynamics)
    (; adjoint, innovation) = scratch
    halo, error_variance = smoother.taper.halo, Float32(model.error_sd)^2
    fill!(adjoint, 0)
    for t in min(time + smoother.lag, length(forecasts)):-1:time+1
        forecast, filtered = forecasts[t], smoother.innovations[t]
        (; transition, process_variance) = forecast
        product = cross_covariance_product!(scratch, forecast, adjoint)
        @inbounds @simd ivdep for i in halo.span
            innovation[i] = filtered[i] - muladd(process_variance, adjoint[i], apply(transition, product, i))
        end
        weights = solve_weights!(scratch, forecast, error_variance)
        weights .+= adjoint
        transposed!(adjoint, transition, fill_halo!(weights, halo), scratch.spare)
    end
    increment = covariance_product!(scratch.product, smoother.covariances[time+1], smoother.taper, adjoint)
    increment .+= read_frame!(adjoint, halo, trajectory, time + 1)
    write_frame!(trajectory, time + 1, increment, halo)
    return nothing
end
