# Gaussian noise as a pure function of seed, time, member and cell. With no state to share,
# any split over threads gives the same draws, and so does the NumPy twin.

"Member and time share one 32-bit counter."
const MOST_COUNTED = 65535

@inline function mix(a::UInt32, b::UInt32, bits::Int)
    total = a + b
    return total, xor((b << bits) | (b >> (32 - bits)), total)
end

@inline function mix(a::UInt32, b::UInt32, bits::NTuple{4,Int})
    @nexprs 4 round -> ((a, b) = mix(a, b, bits[round]))
    return a, b
end

"Threefry-2x32-13 (Salmon et al., 2011): two random words for a pair of counters."
@inline function threefry(seed::UInt64, first::UInt32, second::UInt32)
    low, high = seed % UInt32, (seed >> 32) % UInt32
    parity = xor(low, high, 0x1bd11bda)
    a, b = mix(first + low, second + high, (13, 15, 26, 6))
    a, b = mix(a + high, b + (parity + 0x01), (17, 29, 16, 24))
    a, b = mix(a + parity, b + (low + 0x02), (13, 15, 26, 6))
    return mix(a + low, b + (high + 0x03), 17)
end

# Base's `log` and `sincos` branch, which would keep the noise loops from vectorising.

"The logarithm of a positive, normal `x`, by the series of atanh."
@inline function series_log(x::Float32)
    exponent = (reinterpret(Int32, x) - reinterpret(Int32, 0.70710677f0)) >> 23
    mantissa = reinterpret(Float32, reinterpret(Int32, x) - (exponent << 23))
    s = (mantissa - 1) / (mantissa + 1)
    series = @evalpoly(s * s, 2.0f0, 2.0f0 / 3, 2.0f0 / 5, 2.0f0 / 7, 2.0f0 / 9)
    return muladd(Float32(exponent), 0.6931472f0, s * series)
end

"The cosine and sine of twice `x`, for `abs(x) ≤ π/2`, by Taylor series."
@inline function series_cos_sin(x::Float32)
    s = x * @evalpoly(x * x, 1.0f0, -1.0f0 / 6, 1.0f0 / 120, -1.0f0 / 5040, 1.0f0 / 362880, -1.0f0 / 39916800)
    c = @evalpoly(x * x, 1.0f0, -1.0f0 / 2, 1.0f0 / 24, -1.0f0 / 720, 1.0f0 / 40320, -1.0f0 / 3628800)
    return muladd(-2s, s, 1.0f0), 2s * c
end

"Two independent standard normal values, by the Box–Muller transform. Members and cells count from 1."
@inline function normal_pair(seed::UInt64, time::Int, member::Integer, cell::Integer)
    stream = member % UInt32 + ((time << 16) - 1) % UInt32
    radial, angular = threefry(seed, cell % UInt32 - 0x01, stream)
    uniform = (Float32((radial >> 1) % Int32) + 0.5f0) * Float32(0.5^31)
    radius = @fastmath sqrt(abs(2 * series_log(uniform)))
    cosine, sine = series_cos_sin(Float32(angular % Int32) * Float32(pi * 0.5^32))
    return radius * cosine, radius * sine
end
