# Dense answers from the equations of Lacubtan et al. (2025), and examples to hold against them.

# Statistics has to be downloaded on Julia 1.11 and later, and these tests must run offline.
mean(values) = sum(values) / length(values)

"Values in (−1, 1) that look unrelated, and are the same in every version of Julia."
scattered(dims...) = reshape([sin(i^2 + 0.5) for i in 1:prod(dims)], dims)

"Four frames, with a hole if asked for, and with the second missing."
function example(columns, rows; hole = true)
    observed = Float32.(400 .+ 100 .* scattered(columns, rows, 4))
    observed[:, :, 2] .= NaN
    hole && (observed[1, 1, 3] = NaN)
    initial_mean = Float32.(400 .- 80 .* scattered(columns, rows))
    return observed, initial_mean, Dynamics(0.2 .* scattered(2, 4), 0.11, 22.0, 35.0, 70.0)
end

blank_path(observed) = zeros(Float32, size(observed) .+ (0, 0, 1))

"M(ν) of eq. 2. Beyond an open edge lies the edge's own value."
function stencil_matrix(columns, rows, beta, nu, periodic)
    function shift(count, by)
        source(i) = periodic ? mod1(i + by, count) : clamp(i + by, 1, count)
        return [Float64(j == source(i)) for i in 1:count, j in 1:count]
    end
    neighbour(east, north) = kron(shift(rows, north), shift(columns, east))
    return (1 - 4beta) * neighbour(0, 0) +
           (beta - nu[1]) * neighbour(1, 0) +
           (beta + nu[1]) * neighbour(-1, 0) +
           (beta - nu[2]) * neighbour(0, 1) +
           (beta + nu[2]) * neighbour(0, -1)
end

"The mean and covariance of Y from time 0 to T given all of `observed`, and the log-likelihood."
function kalman_smoother(observed, initial_mean, model, periodic)
    columns, rows, steps = size(observed)
    cells = columns * rows
    centre, covariance = Float64.(vec(initial_mean)), Matrix(model.initial_sd^2 * I, cells, cells)
    log_likelihood = 0.0
    for t in 1:steps
        stencil = stencil_matrix(columns, rows, model.beta, model.nu[:, t], periodic)
        onward = hcat(zeros(cells, (t - 1) * cells), stencil)
        cross = onward * covariance
        centre = vcat(centre, onward * centre)
        covariance = vcat(hcat(covariance, cross'), hcat(cross, cross * onward' + model.process_sd^2 * I))
        frame = vec(observed[:, :, t])
        seen = findall(!isnan, frame)
        isempty(seen) && continue
        at = t * cells .+ seen
        innovation_covariance, innovation = covariance[at, at] + model.error_sd^2 * I, frame[seen] - centre[at]
        log_likelihood -= (logdet(2pi * innovation_covariance) + dot(innovation, inv(innovation_covariance) * innovation)) / 2
        gain = covariance[:, at] * inv(innovation_covariance)
        centre, covariance = centre + gain * innovation, covariance - gain * covariance[at, :]
    end
    return centre, covariance, log_likelihood
end

"The largest error in the mean and covariance of `draw(seed)` over `count` seeds, in standard errors."
function worst_error(draw, count, centre, covariance)
    draws = zeros(length(centre), count)
    for seed in 1:count
        draws[:, seed] = vec(draw(seed))
    end
    white = inv(Matrix(cholesky(Symmetric(covariance)).L)) * (draws .- centre)
    excess = white * white' / count - I
    excess[diagind(excess)] /= sqrt(2)
    total = abs(tr(excess)) / sqrt(length(centre))
    return sqrt(count) * max(maximum(abs, sum(white; dims = 2) / count), maximum(abs, excess), total)
end

"Every mode of the frames, each of weight ½, and the unitary matrix that transforms a frame."
function dense_spectra(observed, initial_mean)
    columns, rows, steps = size(observed)
    angles(count) = [2pi * k / count for k in 0:count-1]
    waves(count) = [cis(-angle * x) / sqrt(count) for angle in angles(count), x in 0:count-1]
    transform = kron(waves(rows), waves(columns))
    frames = hcat(vec(initial_mean), reshape(replace(observed, NaN32 => 0.0f0), :, steps))
    values = zeros(Float32, 2, columns * rows, steps + 1)
    values[1, :, :], values[2, :, :] = real(transform) * frames, imag(transform) * frames
    east, north = repeat(angles(columns); outer = rows), repeat(angles(rows); inner = columns)
    modes = hcat(4 .- 2cos.(east) .- 2cos.(north), 2sin.(east), 2sin.(north), fill(0.5, columns * rows))
    return Spectra(values, modes, [Float64(!isnan(observed[1, 1, t])) for t in 1:steps]), transform
end
