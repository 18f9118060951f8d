# A known wind that varies over the map, in the units of ν: half the cells that it moves in a step.

"""
    KnownWind(values, substeps)

`values` is `[east, north, (eastward, northward), step]`. With no `substeps` the wind joins ν in the
stencil. A wind that is too strong for that carries the field beforehand, in so many Lax–Wendroff
substeps, which unlike the stencil are stable without diffusion.
"""
struct KnownWind
    values::Array{Float32,4}
    substeps::Int
end

"One step of a [`KnownWind`](@ref), with halos."
struct WindField
    east::Field
    north::Field
    substeps::Int
end

wind_fields(::Nothing, ::HaloGrid, steps::Int) = fill(nothing, steps)

function wind_fields(wind::KnownWind, halo::HaloGrid, steps::Int)
    require_size("wind", wind.values, halo.grid.columns, halo.grid.rows, 2, steps)
    component(frame) = fill_halo!(read_frame!(blank_field(halo), halo, wind.values, frame), halo)
    return [WindField(component(2t - 1), component(2t), wind.substeps) for t in 1:steps]
end

@inline add_advection(total, ::Nothing, field, i, stride) = total
@inline add_advection_transposed(total, ::Nothing, field, i, stride) = total

@inline function add_advection(total, wind::WindField, field, i, stride)
    along(speed, shift) = @inbounds speed[i] * (field[i-shift] - field[i+shift])
    return ifelse(wind.substeps == 0, total + along(wind.east, 1) + along(wind.north, stride), total)
end

@inline function add_advection_transposed(total, wind::WindField, field, i, stride)
    along(speed, shift) = @inbounds speed[i+shift] * field[i+shift] - speed[i-shift] * field[i-shift]
    return ifelse(wind.substeps == 0, total + along(wind.east, 1) + along(wind.north, stride), total)
end

carry!(field::Field, ::Nothing, ::HaloGrid, ::Field) = field
carry_transposed!(field::Field, ::Nothing, ::HaloGrid, ::Field) = field

"Take the substeps, if there are any: eastward and then northward in each. The halo must be filled, and stays so."
function carry!(field::Field, wind::WindField, halo::HaloGrid, spare::Field)
    for _ in 1:wind.substeps
        lax_wendroff!(spare, field, wind.east, 2.0f0 / wind.substeps, 1, 0, halo)
        lax_wendroff!(field, spare, wind.north, 2.0f0 / wind.substeps, halo.stride, 0, halo)
    end
    return field
end

function carry_transposed!(field::Field, wind::WindField, halo::HaloGrid, spare::Field)
    for _ in 1:wind.substeps
        lax_wendroff!(spare, field, wind.north, -2.0f0 / wind.substeps, halo.stride, halo.stride, halo)
        lax_wendroff!(field, spare, wind.east, -2.0f0 / wind.substeps, 1, 1, halo)
    end
    return field
end

"""
One pass along the axis whose cells are `shift` apart, at the Courant number `scale` × `speed`. A neighbour's
weight takes the speed that lies `reach` towards it: the cell's own, or for the transpose the neighbour's.
"""
function lax_wendroff!(target::Field, source::Field, speed::Field, scale::Float32, shift::Int, reach::Int, halo::HaloGrid)
    @inbounds @simd ivdep for i in halo.span
        behind, here, ahead = scale * speed[i-reach], scale * speed[i], scale * speed[i+reach]
        neighbours = (behind^2 + behind) * source[i-shift] + (ahead^2 - ahead) * source[i+shift]
        target[i] = (1 - here^2) * source[i] + neighbours / 2
    end
    return fill_halo!(target, halo)
end
