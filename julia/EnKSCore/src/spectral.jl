# With periodic edges the stencil is diagonal in Fourier space, so the exact Kalman filter is one
# scalar recursion per wavenumber. The caller does the transforms, which must be orthonormal.

"""
    Spectra(values, modes, scanned)

Transformed frames `values[real or imaginary, mode, 0:T]`, the first being the initial mean.
`modes[mode, :]` holds 4 − 2cos kx − 2cos ky, 2sin kx, 2sin ky and a weight: 1 for a mode that
also stands for its conjugate, else ½. `scanned[t]` is 1 for an observed frame and 0 for a missing one.
"""
struct Spectra
    values::Array{Float32,3}
    modes::Matrix{Float64}
    scanned::Vector{Float64}

    function Spectra(values, modes, scanned)
        require_size("values", values, 2, size(modes, 1), length(scanned) + 1)
        require_size("modes", modes, size(values, 2), 4)
        return new(values, modes, scanned)
    end
end

const MODES_AT_ONCE = 128
const MOST_PARTS = 32
const STEPS_PER_LOG = 32

"One task's share of the modes, and its memory."
struct FourierPart
    blocks::Vector{UnitRange{Int}}
    filtered::Array{Float64,3}  # [mode, (real mean, imaginary mean, variance), 0:T]
    carried::Matrix{Float64}    # [mode, 3]: what one step of a recursion hands to the next
    totals::Vector{Float64}
end

"""
    FourierFilter(modes, steps)

The memory that [`log_likelihood!`](@ref) and [`sample_spectra!`](@ref) need.
"""
struct FourierFilter
    modes::Int
    steps::Int
    parts::Vector{FourierPart}
end

function FourierFilter(modes::Int, steps::Int)
    blocks = blocks_of(1:modes, MODES_AT_ONCE)
    parts = map(blocks_of(1:length(blocks), cld(length(blocks), MOST_PARTS))) do share
        FourierPart(blocks[share], zeros(MODES_AT_ONCE, 3, steps + 1), zeros(MODES_AT_ONCE, 3), zeros(3 + 2steps))
    end
    return FourierFilter(modes, steps, parts)
end

function check_sizes(filter::FourierFilter, spectra::Spectra, model::Dynamics)
    require_size("spectra", spectra.values, 2, filter.modes, filter.steps + 1)
    require_steps(model, filter.steps)
end

@inline multiplier(modes, mode, beta, east, north) =
    @inbounds complex(1 - beta * modes[mode, 1], -east * modes[mode, 2] - north * modes[mode, 3])
@inline complex_at(array, i, t) = @inbounds complex(array[i, 1, t], array[i, 2, t])

# A linear index shows the compiler that the stride is two, without which it will not vectorise.
@inline real_index(values, mode, t) = 2 * (size(values, 2) * (t - 1) + mode) - 1
@inline spectrum_at(values, mode, t) =
    @inbounds ComplexF64(values[real_index(values, mode, t)], values[real_index(values, mode, t)+1])

"Filter one block of modes forward, and return its log-likelihood."
function filter_forward!(part::FourierPart, block, spectra::Spectra, model::Dynamics)
    filtered, carried, values, modes = part.filtered, part.carried, spectra.values, spectra.modes
    beta, q, r, before = model.beta, model.process_sd^2, model.error_sd^2, first(block) - 1
    constant = sum(spectra.scanned) * log(2pi * r)
    @inbounds for i in 1:length(block)
        filtered[i, 1, 1], filtered[i, 2, 1] = reim(spectrum_at(values, before + i, 1))
        filtered[i, 3, 1] = model.initial_sd^2
        carried[i, 1], carried[i, 2] = 1, constant
    end
    steps = length(spectra.scanned)
    @inbounds for t in 1:steps
        east, north, scanned = model.nu[1, t], model.nu[2, t], spectra.scanned[t]
        @simd ivdep for i in 1:length(block)
            m = multiplier(modes, before + i, beta, east, north)
            mean, variance = m * complex_at(filtered, i, t), abs2(m) * filtered[i, 3, t] + q
            innovation, precision = spectrum_at(values, before + i, t + 1) - mean, scanned / (variance + r)
            filtered[i, 1, t+1], filtered[i, 2, t+1] = reim(mean + variance * precision * innovation)
            filtered[i, 3, t+1] = variance * (1 - scanned + r * precision)
            carried[i, 1] *= 1 + variance * (scanned / r)
            carried[i, 2] += abs2(innovation) * precision
        end
        # One logarithm of a product costs far less than one for each factor.
        if t % STEPS_PER_LOG == 0 || t == steps
            for i in 1:length(block)
                carried[i, 1], carried[i, 2] = 1, carried[i, 2] + log(abs(carried[i, 1]))
            end
        end
    end
    return -sum(i -> modes[before+i, 4] * carried[i, 2], 1:length(block))
end

"""
    log_likelihood!(result, filter, spectra, model)

The likelihood with the field integrated out. `result` gets its logarithm, then the derivatives
by β, by σ_η² and by each ν (east, north), from the disturbance smoother (Durbin and Koopman, 2012).
"""
function log_likelihood!(result::Vector{Float64}, filter::FourierFilter, spectra::Spectra, model::Dynamics)
    check_sizes(filter, spectra, model)
    require_size("result", result, 3 + 2filter.steps)
    in_parallel(differentiate!, filter.parts, spectra, model)
    fill!(result, 0)
    foreach(part -> result .+= part.totals, filter.parts)
    return result
end

function differentiate!(part::FourierPart, spectra::Spectra, model::Dynamics)
    filtered, carried, values, modes = part.filtered, part.carried, spectra.values, spectra.modes
    beta, q, r, totals = model.beta, model.process_sd^2, model.error_sd^2, fill!(part.totals, 0)
    @inbounds for block in part.blocks
        totals[1] += filter_forward!(part, block, spectra, model)
        before = first(block) - 1
        fill!(carried, 0)
        for t in length(spectra.scanned):-1:1
            east, north, scanned = model.nu[1, t], model.nu[2, t], spectra.scanned[t]
            by_beta = by_q = by_east = by_north = 0.0
            @simd ivdep for i in 1:length(block)
                mode = before + i
                m = multiplier(modes, mode, beta, east, north)
                mean, variance = complex_at(filtered, i, t), filtered[i, 3, t]
                precision = scanned / (abs2(m) * variance + q + r)
                kept = 1 - scanned + r * precision
                innovation = spectrum_at(values, mode, t + 1) - m * mean
                score = precision * innovation + kept * complex(carried[i, 1], carried[i, 2])
                information = precision + kept^2 * carried[i, 3]
                carried[i, 1], carried[i, 2] = reim(conj(m) * score)
                carried[i, 3] = abs2(m) * information
                by_variance = abs2(score) - information
                by_m = 2modes[mode, 4] * (score * conj(mean) + m * (variance * by_variance))
                by_q += modes[mode, 4] * by_variance
                by_beta -= real(by_m) * modes[mode, 1]
                by_east -= imag(by_m) * modes[mode, 2]
                by_north -= imag(by_m) * modes[mode, 3]
            end
            totals[2] += by_beta
            totals[3] += by_q
            totals[2+2t] += by_east
            totals[3+2t] += by_north
        end
    end
end

"""
    sample_spectra!(drawn, filter, spectra, model; seed)

Forward filtering and backward sampling: the spectra of one exact draw of Y from time 0 to T.
Modes of weight ½ get twice the variance, half of which a real inverse transform discards.
"""
function sample_spectra!(drawn::Array{Float32,3}, filter::FourierFilter, spectra::Spectra, model::Dynamics; seed)
    check_sizes(filter, spectra, model)
    require_size("drawn", drawn, size(spectra.values)...)
    in_parallel(sample_backward!, filter.parts, drawn, spectra, model, seed % UInt64)
    return drawn
end

function sample_backward!(part::FourierPart, drawn, spectra::Spectra, model::Dynamics, seed::UInt64)
    filtered, carried, modes = part.filtered, part.carried, spectra.modes
    beta, q, steps = model.beta, model.process_sd^2, length(spectra.scanned)
    @inbounds for block in part.blocks
        filter_forward!(part, block, spectra, model)
        before = first(block) - 1
        fill!(carried, 0)
        for t in steps+1:-1:1
            # Nothing follows the last frame, which a multiplier of zero expresses.
            linked = Float64(t <= steps)
            east, north = model.nu[1, min(t, steps)], model.nu[2, min(t, steps)]
            @simd ivdep for i in 1:length(block)
                mode = before + i
                m = linked * multiplier(modes, mode, beta, east, north)
                mean, variance = complex_at(filtered, i, t), filtered[i, 3, t]
                gain = variance / (abs2(m) * variance + q)
                sd = @fastmath sqrt(gain * q / 2modes[mode, 4])
                value = mean + gain * conj(m) * (complex(carried[i, 1], carried[i, 2]) - m * mean)
                value += sd * complex(normal_pair(seed, t - 1, 1, mode)...)
                carried[i, 1], carried[i, 2] = reim(value)
                drawn[real_index(drawn, mode, t)], drawn[real_index(drawn, mode, t)+1] = reim(value)
            end
        end
    end
end
