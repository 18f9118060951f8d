# Dense answers from the equations of Lacubtan et al. (2025), and examples to hold against them.

# Statistics has to be downloaded on Julia 1.11 and later, and these tests must run offline.
mean(values) = sum(values) / length(values)

"Values in (−1, 1) that look unrelated, and are the same in every version of Julia."
scattered(dims...) = reshape([sin(i^2 + 0.5) for i in 1:prod(dims)], dims)

"Four frames, with a hole if asked for, and with the second missing."
function example(columns, rows; hole = true, wind = :none)
    observed = Float32.(400 .+ 100 .* scattered(columns, rows, 4))
    observed[:, :, 2] .= NaN
    hole && (observed[1, 1, 3] = NaN)
    initial_mean = Float32.(400 .- 80 .* scattered(columns, rows))
    return observed, initial_mean, Dynamics(0.2 .* scattered(2, 4), 0.11, 22.0, 35.0, 70.0, example_wind(wind, columns, rows))
end

const WINDS = (:none, :gentle, :strong)

function example_wind(kind, columns, rows)
    kind === :none && return nothing
    speed, substeps = kind === :gentle ? (0.15, 0) : (0.9, 2)
    return KnownWind(speed .* scattered(columns, rows, 2, 4), substeps)
end

blank_path(observed) = zeros(Float32, size(observed) .+ (0, 0, 1))

"Takes each cell's neighbour. Beyond an open edge lies the edge's own value."
function neighbour_matrix(columns, rows, (east, north), periodic)
    function shift(count, by)
        source(i) = periodic ? mod1(i + by, count) : clamp(i + by, 1, count)
        return [Float64(j == source(i)) for i in 1:count, j in 1:count]
    end
    return kron(shift(rows, north), shift(columns, east))
end

"M(ν) of eq. 2. Each component of `nu` is a number, or one for each cell."
function stencil_matrix(columns, rows, beta, nu, periodic)
    neighbour(offset...) = neighbour_matrix(columns, rows, offset, periodic)
    return (1 - 4beta) * neighbour(0, 0) +
           (beta .- nu[1]) .* neighbour(1, 0) +
           (beta .+ nu[1]) .* neighbour(-1, 0) +
           (beta .- nu[2]) .* neighbour(0, 1) +
           (beta .+ nu[2]) .* neighbour(0, -1)
end

"Lagrange's parabola through three cells along `axis`, read off `cells` upwind of each."
function parabola_matrix(columns, rows, axis, cells)
    weight(node) = reduce(.*, (-cells .- other) ./ (node - other) for other in -1:1 if other != node)
    return sum(weight(node) .* neighbour_matrix(columns, rows, node .* axis, true) for node in -1:1)
end

"The whole of step `t`, on a periodic grid."
function transition_matrix(columns, rows, model, t)
    stencil(nu) = stencil_matrix(columns, rows, model.beta, nu, true)
    model.wind === nothing && return stencil(model.nu[:, t])
    (east, north), substeps = (vec(model.wind.values[:, :, axis, t]) for axis in 1:2), model.wind.substeps
    substeps == 0 && return stencil((model.nu[1, t] .+ east, model.nu[2, t] .+ north))
    substep = parabola_matrix(columns, rows, (0, 1), 2north / substeps) * parabola_matrix(columns, rows, (1, 0), 2east / substeps)
    return stencil(model.nu[:, t]) * substep^substeps
end

"The mean and covariance of Y from time 0 to T given all of `observed`, and the log-likelihood."
function kalman_smoother(observed, initial_mean, model::Dynamics)
    columns, rows, steps = size(observed)
    matrices = [transition_matrix(columns, rows, model, t) for t in 1:steps]
    return kalman_smoother(observed, initial_mean, model, matrices, model.process_sd^2 * I)
end

"A model in Fourier space is taken back to the cells, as dense matrices."
function kalman_smoother(observed, initial_mean, model::FourierDynamics{ExactShift}) where {ExactShift}
    transform = fourier_matrix(size(initial_mean)...)
    on_cells(spectrum) = real(transform' * (spectrum .* transform))
    retention, variance = model.modes[:, 1], model.modes[:, 2]
    phases = eachcol(model.modes[:, 3:4] * model.nu)
    matrices = [on_cells(ExactShift ? retention .* cis.(-phase) : retention - im * phase) for phase in phases]
    return kalman_smoother(observed, initial_mean, model, matrices, on_cells(variance))
end

function kalman_smoother(observed, initial_mean, model, matrices, process_covariance)
    columns, rows, steps = size(observed)
    cells = columns * rows
    centre, covariance = Float64.(vec(initial_mean)), Matrix(model.initial_sd^2 * I, cells, cells)
    log_likelihood = 0.0
    for t in 1:steps
        onward = hcat(zeros(cells, (t - 1) * cells), matrices[t])
        cross = onward * covariance
        centre = vcat(centre, onward * centre)
        covariance = vcat(hcat(covariance, cross'), hcat(cross, cross * onward' + process_covariance))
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

angles(count) = [2pi * k / count for k in 0:count-1]

"The unitary matrix that transforms a frame."
function fourier_matrix(columns, rows)
    waves(count) = [cis(-angle * x) / sqrt(count) for angle in angles(count), x in 0:count-1]
    return kron(waves(rows), waves(columns))
end

function dense_spectra(observed, initial_mean)
    columns, rows, steps = size(observed)
    spectra = fourier_matrix(columns, rows) * hcat(vec(initial_mean), reshape(replace(observed, NaN32 => 0.0f0), :, steps))
    return Spectra(Float32.(stack(reim(spectra); dims = 1)), [Float64(!isnan(observed[1, 1, t])) for t in 1:steps])
end

"Every mode, each of weight ½, with innovations that are `white` or stronger in the long waves."
function fourier_model(columns, rows, model; exact_shift = false, white = false)
    east, north = repeat(angles(columns); outer = rows), repeat(angles(rows); inner = columns)
    laplacian = 4 .- 2cos.(east) .- 2cos.(north)
    variance = model.process_sd^2 ./ (1 .+ !white * laplacian)
    modes = hcat(1 .- model.beta * laplacian, variance, 2sin.(east), 2sin.(north), fill(0.5, columns * rows))
    return FourierDynamics(modes, (exact_shift ? 20 : 1) * model.nu, model.error_sd, model.initial_sd, exact_shift)
end
