# A model that is the same everywhere on a periodic grid is diagonal in Fourier space, so its exact
# Kalman filter is one scalar recursion per wavenumber. The caller does the transforms, which must be
# orthonormal, and says what the model is by its multiplier and its spectrum.

"""
    Spectra(values, scanned)

Transformed frames `values[real or imaginary, mode, 0:T]`, the first being the initial mean.
`scanned[t]` is 1 for an observed frame and 0 for a missing one.
"""
struct Spectra
    values::Array{Float32,3}
    scanned::Vector{Float64}

    function Spectra(values, scanned)
        require_size("values", values, 2, size(values, 2), length(scanned) + 1)
        return new(values, scanned)
    end
end

"""
    FourierDynamics(modes, nu, error_sd, initial_sd, exact_shift)

`modes[mode, :]` holds the share `a` of that mode which outlasts a step, its innovations' variance, the
phases `s` by which a unit of ν east and north turns it, and a weight: 1 for a mode that also stands for
its conjugate, else ½. A step multiplies it by a exp(−i ν⋅s) if `exact_shift`, and else by a − i ν⋅s.
"""
struct FourierDynamics{ExactShift}
    modes::Matrix{Float64}
    nu::Matrix{Float64}
    error_sd::Float64
    initial_sd::Float64
end

FourierDynamics(modes, nu, error_sd, initial_sd, exact_shift::Bool) = FourierDynamics{exact_shift}(modes, nu, error_sd, initial_sd)

const RETENTION, VARIANCE, EASTWARD, NORTHWARD, WEIGHT = 1:5

@inline phase(modes, mode, east, north) = @inbounds east * modes[mode, EASTWARD] + north * modes[mode, NORTHWARD]

"A mode's multiplier, and its derivatives by the retention and by the phase."
@inline multiplier(::FourierDynamics{false}, retention, phase) = complex(retention, -phase), true, -im

@inline function multiplier(::FourierDynamics{true}, retention, phase)
    rotation = series_cis(-phase)
    return retention * rotation, rotation, -im * (retention * rotation)
end

"exp(i`x`) to double precision, without the branches that would keep a loop from vectorising."
@inline function series_cis(x::Float64)
    eighth = (x - 2pi * round(x * (1 / 2pi))) / 8
    square = eighth^2
    cosine = @evalpoly(square, 1.0, -1 / 2, 1 / 24, -1 / 720, 1 / 40320, -1 / 3628800, 1 / 479001600)
    sine = eighth * @evalpoly(square, 1.0, -1 / 6, 1 / 120, -1 / 5040, 1 / 362880, -1 / 39916800)
    @nexprs 3 _ -> ((cosine, sine) = (cosine^2 - sine^2, 2cosine * sine))
    return complex(cosine, sine)
end

const MODES_AT_ONCE = 256
const MOST_PARTS = 32
const ONE_BITS, MANTISSA_BITS = reinterpret(Int64, 1.0), (1 << 52) - 1

# What the filter keeps of each mode at each time. The last three are of the step that follows it.
const REAL_MEAN, IMAGINARY_MEAN, FILTERED_VARIANCE, REAL_SCORE, IMAGINARY_SCORE, PRECISION = 1:6

"A share of the modes, whose `totals` are added up in a fixed order."
struct FourierPart
    blocks::Vector{UnitRange{Int}}
    totals::Vector{Float64}
end

struct FourierScratch
    filtered::Array{Float64,3}  # [mode, quantity, 0:T]
    carried::Matrix{Float64}    # [mode, 3]: what one step of a recursion hands to the next
end

"""
    FourierFilter(modes, steps)

The memory that [`log_likelihood!`](@ref), [`precision_spectra!`](@ref) and [`sample_spectra!`](@ref) need.
"""
struct FourierFilter
    modes::Int
    steps::Int
    parts::Vector{FourierPart}
    scratch::Vector{FourierScratch}
end

function FourierFilter(modes::Int, steps::Int)
    blocks = blocks_of(1:modes, MODES_AT_ONCE)
    shares = blocks_of(1:length(blocks), cld(length(blocks), MOST_PARTS))
    scratch = [FourierScratch(zeros(MODES_AT_ONCE, PRECISION, steps + 1), zeros(MODES_AT_ONCE, 3)) for _ in 1:Threads.nthreads()]
    return FourierFilter(modes, steps, [FourierPart(blocks[own], zeros(2 + 2steps)) for own in shares], scratch)
end

"Filter each block of modes forward, and then call `work(block, scratch, totals)`."
function each_filtered_block(work::F, filter::FourierFilter, spectra::Spectra, model::FourierDynamics) where {F}
    require_size("spectra", spectra.values, 2, filter.modes, filter.steps + 1)
    require_size("modes", model.modes, filter.modes, WEIGHT)
    require_steps(model.nu, filter.steps)
    share(filter.parts, length(filter.scratch)) do task, part
        scratch, totals = filter.scratch[task], fill!(part.totals, 0)
        for block in part.blocks
            totals[1] += filter_forward!(scratch, block, spectra, model)
            fill!(scratch.carried, 0)
            work(block, scratch, totals)
        end
    end
end

@inline complex_at(array, i, real_part, t...) = @inbounds complex(array[i, real_part, t...], array[i, real_part+1, t...])

# A linear index shows the compiler that the stride is two, without which it will not vectorise.
@inline real_index(values, mode, t) = 2 * (size(values, 2) * (t - 1) + mode) - 1
@inline spectrum_at(values, mode, t) =
    @inbounds ComplexF64(values[real_index(values, mode, t)], values[real_index(values, mode, t)+1])
@inline set_spectrum!(values, mode, t, value) =
    @inbounds values[real_index(values, mode, t)], values[real_index(values, mode, t)+1] = reim(value)

"Filter one block of modes forward, and return its log-likelihood."
function filter_forward!((; filtered, carried)::FourierScratch, block, spectra::Spectra, model::FourierDynamics)
    values, modes, r, before = spectra.values, model.modes, model.error_sd^2, first(block) - 1
    constant, steps = sum(spectra.scanned) * log(2pi), length(spectra.scanned)
    @inbounds for i in 1:length(block)
        filtered[i, REAL_MEAN, 1], filtered[i, IMAGINARY_MEAN, 1] = reim(spectrum_at(values, before + i, 1))
        filtered[i, FILTERED_VARIANCE, 1] = model.initial_sd^2
        carried[i, 1], carried[i, 2], carried[i, 3] = 1, constant, 0
    end
    @inbounds for t in 1:steps
        east, north, scanned = model.nu[1, t], model.nu[2, t], spectra.scanned[t]
        @simd ivdep for i in 1:length(block)
            mode = before + i
            m, _, _ = multiplier(model, modes[mode, RETENTION], phase(modes, mode, east, north))
            mean = m * complex_at(filtered, i, REAL_MEAN, t)
            variance = abs2(m) * filtered[i, FILTERED_VARIANCE, t] + modes[mode, VARIANCE]
            innovation, precision = spectrum_at(values, mode, t + 1) - mean, scanned / (variance + r)
            score = precision * innovation
            filtered[i, REAL_MEAN, t+1], filtered[i, IMAGINARY_MEAN, t+1] = reim(mean + variance * score)
            filtered[i, FILTERED_VARIANCE, t+1] = variance * (1 - scanned + r * precision)
            filtered[i, REAL_SCORE, t], filtered[i, IMAGINARY_SCORE, t] = reim(score)
            filtered[i, PRECISION, t] = precision
            # The logarithm of a product costs far less than one for each factor. Its exponent is kept apart.
            bits = reinterpret(Int64, carried[i, 1] * (1 - scanned + scanned * (variance + r)))
            carried[i, 1] = reinterpret(Float64, bits & MANTISSA_BITS | ONE_BITS)
            carried[i, 2] += abs2(innovation) * precision
            carried[i, 3] += (((bits - ONE_BITS) >>> 32) % Int32) >> 20
        end
    end
    return -sum(1:length(block)) do i
        modes[before+i, WEIGHT] * (carried[i, 2] + log(carried[i, 1]) + log(2) * carried[i, 3])
    end
end

"""
    log_likelihood!(result, by_mode, filter, spectra, model; differentiate = true)

The likelihood with the field integrated out. `result` gets its logarithm, then its derivatives by σ_ε² and by
each ν (east, north); `by_mode[mode, :]` gets those by that mode's retention and variance. They come from
the disturbance smoother (Durbin and Koopman, 2012), and are left out unless `differentiate`.
"""
function log_likelihood!(
    result::Vector{Float64},
    by_mode::Matrix{Float64},
    filter::FourierFilter,
    spectra::Spectra,
    model::FourierDynamics;
    differentiate::Bool = true,
)
    require_size("result", result, 2 + 2filter.steps)
    require_size("by_mode", by_mode, filter.modes, 2)
    fill!(by_mode, 0)
    each_filtered_block(filter, spectra, model) do block, scratch, totals
        differentiate && differentiate!(totals, by_mode, block, scratch, spectra, model)
    end
    fill!(result, 0)
    foreach(part -> result .+= part.totals, filter.parts)
    return result
end

function differentiate!(totals, by_mode, block, (; filtered, carried)::FourierScratch, spectra::Spectra, model)
    modes, r, before = model.modes, model.error_sd^2, first(block) - 1
    @inbounds for t in length(spectra.scanned):-1:1
        east, north, scanned = model.nu[1, t], model.nu[2, t], spectra.scanned[t]
        by_error = by_east = by_north = 0.0
        @simd ivdep for i in 1:length(block)
            mode, weight = before + i, modes[before+i, WEIGHT]
            m, by_retention, by_phase = multiplier(model, modes[mode, RETENTION], phase(modes, mode, east, north))
            precision, later_score, later_information = filtered[i, PRECISION, t], complex_at(carried, i, 1), carried[i, 3]
            kept = 1 - scanned + r * precision
            score = complex_at(filtered, i, REAL_SCORE, t) + kept * later_score
            information = precision + kept^2 * later_information
            carried[i, 1], carried[i, 2] = reim(conj(m) * score)
            carried[i, 3] = abs2(m) * information
            by_variance = abs2(score) - information
            by_m = 2weight * (score * conj(complex_at(filtered, i, REAL_MEAN, t)) + m * (filtered[i, FILTERED_VARIANCE, t] * by_variance))
            by_mode[mode, 1] += real(conj(by_m) * by_retention)
            by_mode[mode, 2] += weight * by_variance
            by_error += weight * (abs2(score - later_score) - precision - (1 - kept)^2 * later_information)
            by_east += real(conj(by_m) * by_phase) * modes[mode, EASTWARD]
            by_north += real(conj(by_m) * by_phase) * modes[mode, NORTHWARD]
        end
        totals[2] += by_error
        totals[1+2t] += by_east
        totals[2+2t] += by_north
    end
end

"""
    precision_spectra!(product, filter, spectra, model)

The spectra of cov(Z)⁻¹ (Z − E Z), in frames 1 to T of `product`; frame 0 and missing scans get zero.
"""
function precision_spectra!(product::Array{Float32,3}, filter::FourierFilter, spectra::Spectra, model::FourierDynamics)
    require_size("product", product, size(spectra.values)...)
    modes, r = model.modes, model.error_sd^2
    fill!(view(product, :, :, 1), 0)
    each_filtered_block(filter, spectra, model) do block, (; filtered, carried), _
        @inbounds for t in length(spectra.scanned):-1:1
            east, north, scanned = model.nu[1, t], model.nu[2, t], spectra.scanned[t]
            @simd ivdep for i in 1:length(block)
                mode = first(block) - 1 + i
                m, _, _ = multiplier(model, modes[mode, RETENTION], phase(modes, mode, east, north))
                later_score, kept = complex_at(carried, i, 1), 1 - scanned + r * filtered[i, PRECISION, t]
                score = complex_at(filtered, i, REAL_SCORE, t) + kept * later_score
                carried[i, 1], carried[i, 2] = reim(conj(m) * score)
                set_spectrum!(product, mode, t + 1, score - later_score)
            end
        end
    end
    return product
end

"""
    sample_spectra!(drawn, filter, spectra, model; seed)

Forward filtering and backward sampling: the spectra of one exact draw of Y from time 0 to T.
Modes of weight ½ get twice the variance, half of which a real inverse transform discards.
"""
function sample_spectra!(drawn::Array{Float32,3}, filter::FourierFilter, spectra::Spectra, model::FourierDynamics; seed)
    require_size("drawn", drawn, size(spectra.values)...)
    each_filtered_block(filter, spectra, model) do block, scratch, _
        sample_backward!(drawn, block, scratch, model, filter.steps, seed % UInt64)
    end
    return drawn
end

function sample_backward!(drawn, block, (; filtered, carried)::FourierScratch, model, steps::Int, seed::UInt64)
    modes, before = model.modes, first(block) - 1
    @inbounds for t in steps+1:-1:1
        # Nothing follows the last frame, which a multiplier of zero expresses.
        linked = Float64(t <= steps)
        east, north = model.nu[1, min(t, steps)], model.nu[2, min(t, steps)]
        @simd ivdep for i in 1:length(block)
            mode, q = before + i, modes[before+i, VARIANCE]
            m = linked * multiplier(model, modes[mode, RETENTION], phase(modes, mode, east, north))[1]
            mean, variance = complex_at(filtered, i, REAL_MEAN, t), filtered[i, FILTERED_VARIANCE, t]
            gain = variance / (abs2(m) * variance + q)
            sd = @fastmath sqrt(gain * q / 2modes[mode, WEIGHT])
            value = mean + gain * conj(m) * (complex_at(carried, i, 1) - m * mean)
            value += sd * complex(normal_pair(seed, t - 1, 1, mode)...)
            carried[i, 1], carried[i, 2] = reim(value)
            set_spectrum!(drawn, mode, t, value)
        end
    end
end
