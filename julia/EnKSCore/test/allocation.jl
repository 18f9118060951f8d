"The bytes that a compiled call allocates. It returns no result, which would have to be boxed."
function allocated(work::F, arguments::Vararg{Any,N}) where {F,N}
    work(arguments...)
    return @allocated begin
        work(arguments...)
        nothing
    end
end

"The bytes that each public kernel allocates. The solvers take the same steps on any grid."
function kernel_allocations(columns, rows)
    observed, initial_mean, model = example(columns, rows)
    grid, field, cells = Grid(columns, rows), blank_path(observed), columns * rows
    certain = Dynamics(model.nu, model.beta, 22.0, 35.0, 0.0)
    smooth(smoother) = smooth!(field, smoother, observed, initial_mean, certain; member = 1, seed = 1)
    solve(solver) = solve_field!(field, solver, observed, initial_mean, model; seed = 1, tolerance = 0.0, most_iterations = 3)
    spectra = Spectra(ones(Float32, 2, cells, 5), fill(0.5, cells, 4), ones(4))
    sample(drawn, workspace) = sample_spectra!(drawn, workspace, spectra, model; seed = 1)
    forecast(future, start) = propagate!(future, start, zeros(2, 2, 2), zeros(2), ones(2); seed = 1)
    return [
        allocated(smooth, Tapered(grid, 4; members = 100, lag = 2)),
        allocated(solve, ConjugateGradients(grid, 4)),
        allocated(log_likelihood!, zeros(11), FourierFilter(cells, 4), spectra, model),
        allocated(sample, similar(spectra.values), FourierFilter(cells, 4)),
        allocated(forecast, zeros(Float32, columns, rows, 2, 2), zeros(Float32, columns, rows, 2)),
    ]
end

@testset "allocation" begin
    @testset "it does not grow with the grid" begin
        small, large = kernel_allocations(60, 50), kernel_allocations(125, 80)
        # One byte for each further cell would be 7,000.
        @test all(large .<= small .+ 5000)
    end

    @testset "the work on a member, a frame or a block of modes allocates nothing" begin
        observed, initial_mean, model = example(6, 5)
        grid, field, seed = Grid(6, 5; periodic = false), blank_path(observed), UInt64(1)
        tapered, printed = Tapered(grid, 4), AsPrinted(grid)
        (; taper, ensemble, blocks), scratch, covariance = tapered, tapered.scratch[1], tapered.covariances[1]
        @test allocated(EnKSCore.draw_initial!, 1, tapered, model, seed) == 0
        @test allocated(EnKSCore.tapered_covariance!, blocks[1], covariance, taper, ensemble, tapered.mean) == 0
        @test allocated(EnKSCore.filter_member!, 1, scratch, tapered, model, 3, true, seed) == 0
        @test allocated(EnKSCore.smooth_frame!, field, 0, scratch, tapered, model) == 0
        @test allocated(EnKSCore.forecast_member!, 1, printed, observed, model, 3, seed) == 0
        @test allocated(EnKSCore.ensemble_products!, printed.parts[1], printed.innovations) == 0
        @test allocated(EnKSCore.mix_members!, printed.parts[1], printed.window[1], zeros(Float32, 100, 100)) == 0

        solver = ConjugateGradients(grid, 4)
        @test allocated(EnKSCore.weigh_innovations!, 3, solver, field, model) == 0
        @test allocated(EnKSCore.finish_product!, 3, similar(field), solver, field, observed, model) == 0

        spectra, part = dense_spectra(example(6, 5; hole = false)[1:2]...)[1], FourierFilter(30, 4).parts[1]
        @test allocated(EnKSCore.differentiate!, part, spectra, model) == 0
        @test allocated(EnKSCore.sample_backward!, part, similar(spectra.values), spectra, model, seed) == 0
    end
end
