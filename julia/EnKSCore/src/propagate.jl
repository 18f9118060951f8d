"""
    propagate!(future, start, nu, beta, process_sd; periodic = true, wind = nothing, seed)

Simulate each member forward with its own parameters. `future` is `[east, north, step, member]`,
`start` is `[east, north, member]`, and `nu[:, step, member]` carries the field into `step`.
"""
function propagate!(
    future::Array{Float32,4},
    start::Array{Float32,3},
    nu::Array{Float64,3},
    beta::Vector{Float64},
    process_sd::Vector{Float64};
    periodic::Bool = true,
    wind::Union{Nothing,KnownWind} = nothing,
    seed::Integer,
)
    columns, rows, steps, members = size(future)
    require_size("start", start, columns, rows, members)
    require_size("nu", nu, 2, steps, members)
    require_size("beta", beta, members)
    require_size("process_sd", process_sd, members)
    max(steps, members) <= MOST_COUNTED || throw(ArgumentError("at most $MOST_COUNTED steps and members"))
    halo, cells, key = HaloGrid(Grid(columns, rows; periodic)), columns * rows, seed % UInt64
    winds, scratch = wind_fields(wind, halo, steps), frame_scratch(halo)
    share(1:members, length(scratch)) do task, member
        sd = Float32(process_sd[member])
        for step in 1:steps
            transition = Transition(Stencil(beta[member], nu[1, step, member], nu[2, step, member]), winds[step], halo)
            frame = (member - 1) * steps + step
            step == 1 && move_frame!(future, frame, transition, start, member, scratch[task])
            step > 1 && move_frame!(future, frame, transition, future, frame - 1, scratch[task])
            @inbounds @simd ivdep for cell in 1:cells
                future[(frame-1)*cells+cell] += sd * normal_pair(key, step, member, cell)[1]
            end
        end
    end
    return future
end

"""
    advance!(moved, frames, model)

`moved[:, :, t]` = M_t `frames[:, :, t]`, on a periodic grid and without noise.
"""
function advance!(moved::Array{Float32,3}, frames::Array{Float32,3}, model::Dynamics)
    columns, rows, steps = size(frames)
    require_size("moved", moved, columns, rows, steps)
    halo = HaloGrid(Grid(columns, rows))
    each, scratch = transitions(model, halo, steps), frame_scratch(halo)
    share((task, t) -> move_frame!(moved, t, each[t], frames, t, scratch[task]), 1:steps, length(scratch))
    return moved
end
