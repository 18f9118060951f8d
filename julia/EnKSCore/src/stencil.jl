# The transition M from one frame to the next: the paper's stencil, and a wind that varies over the map.

"""
    Dynamics(nu, beta, process_sd, error_sd, initial_sd, [wind])

The parameters of the linear Gaussian model of the field. `nu[:, t]` carries Y at `t - 1` to `t`,
together with a [`KnownWind`](@ref) if there is one.
"""
struct Dynamics{W}
    nu::Matrix{Float64}
    beta::Float64
    process_sd::Float64
    error_sd::Float64
    initial_sd::Float64
    wind::W
end

Dynamics(nu, beta, process_sd, error_sd, initial_sd) = Dynamics{Nothing}(nu, beta, process_sd, error_sd, initial_sd, nothing)

function require_steps(nu::Matrix{Float64}, steps::Int)
    1 <= steps <= MOST_COUNTED || throw(ArgumentError("there must be from 1 to $MOST_COUNTED steps"))
    size(nu, 1) == 2 && size(nu, 2) >= steps || throw(DimensionMismatch("nu must be 2 × $steps"))
    return nothing
end

"The weights of M(ν), eq. 2 of Lacubtan et al. (2025). Positive ν carries the field east and north."
struct Stencil
    centre::Float32
    adjacent::NTuple{4,Float32}  # east, west, north, south
end

Stencil(beta::Real, east::Real, north::Real) =
    Stencil(1 - 4beta, (beta - east, beta + east, beta - north, beta + north))

"The transpose: the same weights with the wind reversed."
function reversed(stencil::Stencil)
    east, west, north, south = stencil.adjacent
    return Stencil(stencil.centre, (west, east, south, north))
end

@inline function apply(stencil::Stencil, field::Field, i::Int, stride::Int)
    total, adjacent = stencil.centre * @inbounds(field[i]), (i + 1, i - 1, i + stride, i - stride)
    @nexprs 4 side -> (total = muladd(stencil.adjacent[side], @inbounds(field[adjacent[side]]), total))
    return total
end

"M for one step. To apply it, [`carry!`](@ref) a field and then [`apply`](@ref) it at each index."
struct Transition{W<:Union{Nothing,WindField}}
    stencil::Stencil
    wind::W
    halo::HaloGrid
end

function transitions(model::Dynamics, halo::HaloGrid, steps::Int)
    require_steps(model.nu, steps)
    winds = wind_fields(model.wind, halo, steps)
    return [Transition(Stencil(model.beta, model.nu[1, t], model.nu[2, t]), winds[t], halo) for t in 1:steps]
end

carry!(field::Field, transition::Transition, spare::Field) = carry!(field, transition.wind, transition.halo, spare)

@inline apply(transition::Transition, field::Field, i::Int) =
    add_advection(apply(transition.stencil, field, i, transition.halo.stride), transition.wind, field, i, transition.halo.stride)

"`target` = Mᵀ `source`, on a periodic grid. The halo of `source` must be filled, and that of `target` will be."
function transposed!(target::Field, transition::Transition, source::Field, spare::Field)
    (; wind, halo) = transition
    backward, stride = reversed(transition.stencil), halo.stride
    @inbounds @simd ivdep for i in halo.span
        target[i] = add_advection_transposed(apply(backward, source, i, stride), wind, source, i, stride)
    end
    return carry_transposed!(fill_halo!(target, halo), wind, halo, spare)
end

"Frame `to` of `target` = M × frame `from` of `source`. The frames have no halo."
function move_frame!(target, to::Int, transition::Transition, source, from::Int, (field, moved)::NTuple{2,Field})
    halo = transition.halo
    carry!(fill_halo!(read_frame!(field, halo, source, from), halo), transition, moved)
    @inbounds @simd ivdep for i in halo.span
        moved[i] = apply(transition, field, i)
    end
    return write_frame!(target, to, moved, halo)
end

"""
An upper bound on the squared 2-norm of M. Diffusion is symmetric and advection skew, and on a
periodic grid they commute, so that their squares add.
"""
function squared_norm_bound(transition::Transition{Nothing}, ::NTuple{3,Field})
    (; centre, adjacent) = transition.stencil
    east, west, north, south = Float64.(adjacent)
    return max(1.0, abs(centre - sum(adjacent)))^2 + (abs(east - west) + abs(north - south))^2
end

const POWER_ITERATIONS = 20
const POWER_MARGIN = 1.1

"With a wind that varies, the bounds in closed form are far too loose. This is by power iteration."
function squared_norm_bound(transition::Transition{WindField}, (field, moved, spare)::NTuple{3,Field})
    halo, norm = transition.halo, 1.0
    @inbounds @simd ivdep for i in halo.span
        field[i] = normal_pair(UInt64(0), 0, 1, halo.cells[i])[1]
    end
    fill_halo!(field, halo)
    for _ in 0:POWER_ITERATIONS
        norm = sqrt(inner_product(field, field, halo))
        view(field, halo.span) .*= Float32(1 / norm)
        carry!(fill_halo!(field, halo), transition, spare)
        @inbounds @simd ivdep for i in halo.span
            moved[i] = apply(transition, field, i)
        end
        transposed!(field, transition, fill_halo!(moved, halo), spare)
    end
    return POWER_MARGIN * norm
end
