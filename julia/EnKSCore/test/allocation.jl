"The bytes that a compiled call allocates. It returns no result, which would have to be boxed."
function allocated(work::F, arguments::Vararg{Any,N}) where {F,N}
    work(arguments...)
    return @allocated begin
        work(arguments...)
        nothing
    end
end

"The bytes that each kernel with a workspace allocates. The solvers take the same steps on any grid."
function kernel_allocations(columns, rows)
    observed, initial_mean, model = example(columns, rows)
    grid, field, cells = Grid(columns, rows), blank_path(observed), columns * rows
    certain = Dynamics(model.nu, model.beta, 22.0, 35.0, 0.0)
    smooth(smoother) = smooth!(field, smoother, observed, initial_mean, certain; member = 1, seed = 1)
    solve(solver) = solve_field!(field, solver, observed, initial_mean, model; seed = 1, tolerance = 0.0, most_iterations = 3)
    spectra, waves = Spectra(ones(Float32, 2, cells, 5), ones(4)), fourier_model(columns, rows, model)
    sample(drawn, workspace) = sample_spectra!(drawn, workspace, spectra, waves; seed = 1)
    return [
        allocated(smooth, Tapered(grid, 4; members = 100, lag = 2)),
        allocated(solve, ConjugateGradients(grid, 4)),
        allocated(log_likelihood!, zeros(10), zeros(cells, 2), FourierFilter(cells, 4), spectra, waves),
        allocated(sample, similar(spectra.values), FourierFilter(cells, 4)),
    ]
end

@testset "allocation" begin
    @testset "it does not grow with the grid" begin
        small, large = kernel_allocations(60, 50), kernel_allocations(125, 80)
        # One byte for each further cell would be 7,000.
        @test all(large .<= small .+ 5000)
    end

    @testset "a forecast needs only its scratch, however many members and steps" begin
        forecast(future, start, nu, beta) = propagate!(future, start, nu, beta, beta; seed = 1)
        bytes(count) = allocated(forecast, zeros(Float32, 60, 50, count, count), zeros(Float32, 60, 50, count), zeros(2, count, count), zeros(count))
        @test bytes(20) <= bytes(2) + 1000
    end

    @testset "the work on a member or a frame allocates nothing, wind = $wind" for wind in WINDS
        observed, initial_mean, model = example(6, 5; wind)
        grid, field, seed = Grid(6, 5), blank_path(observed), UInt64(1)
        tapered = Tapered(grid, 4)
        (; taper, ensemble, blocks), scratch, covariance = tapered, tapered.scratch[1], tapered.covariances[1]
        steps = enumerate(EnKSCore.transitions(model, taper.halo, 4))
        forecasts = [EnKSCore.forecast_covariance!(tapered, transition, model, t) for (t, transition) in steps]
        @test allocated(EnKSCore.draw_initial!, 1, tapered, model, seed) == 0
        @test allocated(EnKSCore.tapered_covariance!, blocks[1], covariance, taper, ensemble, tapered.mean) == 0
        @test allocated(EnKSCore.filter_member!, 1, scratch, tapered, forecasts[3], model, 3, true, seed) == 0
        @test allocated(EnKSCore.smooth_frame!, field, 0, scratch, tapered, forecasts, model) == 0

        solver = ConjugateGradients(grid, 4)
        transitions = EnKSCore.prepare!(solver, field, observed, model)
        @test allocated(EnKSCore.weigh_innovations!, 3, solver.scratch[1], solver, transitions, model) == 0
        @test allocated(EnKSCore.finish_product!, 3, solver.scratch[1], solver, transitions, model) == 0
    end

    @testset "nor does that of Algorithm 1 as printed" begin
        (observed, _, model), printed = example(6, 5), AsPrinted(Grid(6, 5))
        transition, (before, after) = EnKSCore.transitions(model, printed.halo, 4)[3], printed.window
        @test allocated(EnKSCore.move_frame!, after, 1, transition, before, 1, printed.scratch[1]) == 0
        @test allocated(EnKSCore.perturb_member!, 1, printed, observed, model, 3, UInt64(1)) == 0
        @test allocated(EnKSCore.ensemble_products!, printed.parts[1], printed.innovations) == 0
        @test allocated(EnKSCore.mix_members!, printed.parts[1], printed.window[1], zeros(Float32, 100, 100)) == 0
    end

    @testset "nor that on a block of modes, exact_shift = $exact_shift" for exact_shift in (false, true)
        observed, initial_mean, on_cells = example(6, 5; hole = false)
        spectra, model = dense_spectra(observed, initial_mean), fourier_model(6, 5, on_cells; exact_shift)
        scratch = FourierFilter(30, 4).scratch[1]
        @test allocated(EnKSCore.filter_forward!, scratch, 1:30, spectra, model) == 0
        @test allocated(EnKSCore.differentiate!, zeros(10), zeros(30, 2), 1:30, scratch, spectra, model) == 0
        @test allocated(EnKSCore.sample_backward!, similar(spectra.values), 1:30, scratch, model, 4, UInt64(1)) == 0
    end
end
