@testset "exact smoothers" begin
    @testset "conjugate gradients are the Kalman smoother on $columns × $rows, periodic = $periodic" for
        (columns, rows) in ((3, 4), (1, 3)),
        periodic in (true, false)

        observed, initial_mean, model = example(columns, rows)
        centre, covariance, _ = kalman_smoother(observed, initial_mean, model, periodic)
        solver = ConjugateGradients(Grid(columns, rows; periodic = periodic), 4)
        field, product = blank_path(observed), blank_path(observed)
        @test solve_field!(field, solver, observed, initial_mean, model; seed = 0, perturbed = false) > 0
        @test maximum(abs, vec(field) - centre) < 0.5
        precision_product!(product, solver, field, observed, model)
        @test vec(product) ≈ inv(covariance) * Float64.(vec(field)) rtol = 1e-4
        if columns > 1
            draw(seed) = (solve_field!(field, solver, observed, initial_mean, model; seed = seed); field)
            @test worst_error(draw, 200, centre, covariance) < 5
        end
    end

    @testset "the Fourier filter is the Kalman smoother on $columns × $rows" for (columns, rows) in ((3, 4), (1, 3))
        observed, initial_mean, model = example(columns, rows; hole = false)
        centre, covariance, expected = kalman_smoother(observed, initial_mean, model, true)
        spectra, transform = dense_spectra(observed, initial_mean)
        workspace, drawn = FourierFilter(columns * rows, 4), similar(spectra.values)
        function draw(seed)
            sample_spectra!(drawn, workspace, spectra, model; seed = seed)
            return real(transform)' * drawn[1, :, :] + imag(transform)' * drawn[2, :, :]
        end
        @test worst_error(draw, 2000, centre, covariance) < 5

        function dense(step)
            nu, process_sd = model.nu + reshape(step[3:end], 2, 4), sqrt(model.process_sd^2 + step[2])
            moved = Dynamics(nu, model.beta + step[1], process_sd, model.error_sd, model.initial_sd)
            return kalman_smoother(observed, initial_mean, moved, true)[3]
        end
        result = log_likelihood!(zeros(11), workspace, spectra, model)
        @test result[1] ≈ expected rtol = 1e-6
        for index in 1:10
            step = 1e-5 .* (1:10 .== index)
            @test result[1+index] ≈ (dense(step) - dense(-step)) / 2e-5 rtol = 1e-4 atol = 1e-5
        end
        @test result == log_likelihood!(zeros(11), FourierFilter(columns * rows, 4), spectra, model)
    end

    observed, initial_mean, model = example(3, 4; hole = false)
    solve(field, solver; options...) = solve_field!(field, solver, observed, initial_mean, model; seed = 1, options...)

    @testset "a solver that has failed says so, and then gives the draws of a new one" begin
        used, again, fresh = ConjugateGradients(Grid(3, 4), 4), blank_path(observed), blank_path(observed)
        @test solve(blank_path(observed), used; most_iterations = 1) == -1
        @test solve(fill(NaN32, 3, 4, 5), used) == -1
        @test solve(again, used) == solve(fresh, ConjugateGradients(Grid(3, 4), 4))
        @test again == fresh
    end

    @testset "arrays of the wrong size are refused" begin
        spectra, _ = dense_spectra(observed, initial_mean)
        workspace, solver = FourierFilter(12, 4), ConjugateGradients(Grid(3, 4), 4)
        @test_throws DimensionMismatch Spectra(spectra.values, spectra.modes, ones(3))
        @test_throws DimensionMismatch Spectra(spectra.values, spectra.modes[:, 1:3], ones(4))
        @test_throws DimensionMismatch log_likelihood!(zeros(10), workspace, spectra, model)
        @test_throws DimensionMismatch log_likelihood!(zeros(11), FourierFilter(13, 4), spectra, model)
        @test_throws DimensionMismatch sample_spectra!(zeros(Float32, 2, 12, 4), workspace, spectra, model; seed = 0)
        @test_throws DimensionMismatch solve(copy(observed), solver)
        @test_throws DimensionMismatch solve(blank_path(observed), ConjugateGradients(Grid(4, 3), 4))
        @test_throws DimensionMismatch precision_product!(copy(observed), solver, blank_path(observed), observed, model)
    end
end
