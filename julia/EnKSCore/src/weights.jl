# The Kalman gain of one step, applied to one field. The forecast covariance is
#
#     F = M (T ∘ P) Mᵀ + σ_η² I.
#
# The taper comes before the stencil: after it, it would cut the very correlations that the wind
# has just made, and the chain would lose part of the wind at every iteration.

const SOLVER_TOLERANCE = 0.01
const MOST_SOLVER_STEPS = 200

"F, by its factors. `largest` bounds the eigenvalues of M (T ∘ P) Mᵀ."
struct ForecastCovariance{W}
    transition::Transition{W}
    taper::Taper
    tapered::Matrix{Float32}
    largest::Float64
    process_variance::Float32
end

"The fields that one task works in."
struct Scratch
    innovation::Field
    iterates::NTuple{2,Field}
    moved_back::Field
    product::Field
    adjoint::Field
    spare::Field
end

Scratch(halo::HaloGrid) = Scratch(blank_field(halo), (blank_field(halo), blank_field(halo)), (blank_field(halo) for _ in 1:4)...)

"Leave (T ∘ P) Mᵀ `weights` in `scratch.product`, carried, for the caller to `apply` the last M in its own loop."
function cross_covariance_product!(scratch::Scratch, forecast::ForecastCovariance, weights::Field)
    (; transition, taper) = forecast
    transposed!(scratch.moved_back, transition, fill_halo!(weights, taper.halo), scratch.spare)
    covariance_product!(scratch.product, forecast.tapered, taper, scratch.moved_back)
    return carry!(scratch.product, transition, scratch.spare)
end

"""
Solve (F + σ_ε² I) w = `scratch.innovation` where that is not NaN, and return w, which is zero elsewhere.

This is Chebyshev iteration. Unlike conjugate gradients it is linear in the innovation, so every
member meets the same gain. `scratch.product` is left as it was for the last iterate but one.
"""
function solve_weights!(scratch::Scratch, forecast::ForecastCovariance, error_variance::Float32)
    innovation, transition, halo = scratch.innovation, forecast.transition, forecast.taper.halo
    half_range = forecast.largest / 2
    centre = forecast.process_variance + error_variance + half_range
    radius = half_range / centre
    previous, current = scratch.iterates
    first_rate = Float32(1 / centre)
    @inbounds @simd ivdep for i in halo.span
        previous[i], current[i] = 0, ifelse(isnan(innovation[i]), 0.0f0, first_rate * innovation[i])
    end
    error, momentum = radius, 2.0
    for _ in 1:MOST_SOLVER_STEPS
        momentum = 1 / (1 - radius^2 * momentum / 4)
        rate, shift, kept = Float32(momentum / centre), Float32(half_range), Float32(1 - momentum)
        product = cross_covariance_product!(scratch, forecast, current)
        @inbounds @simd ivdep for i in halo.span
            residual = muladd(shift, current[i], innovation[i] - apply(transition, product, i))
            previous[i] = ifelse(isnan(innovation[i]), 0.0f0, muladd(rate, residual, kept * previous[i]))
        end
        previous, current = current, previous
        error *= radius * momentum / 2
        error > SOLVER_TOLERANCE || break
    end
    return current
end
