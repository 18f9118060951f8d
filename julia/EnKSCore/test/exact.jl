@testset "exact smoothers" begin
    @testset "conjugate gradients are the Kalman smoother on $columns × $rows, wind = $wind" for
        (columns, rows) in ((3, 4), (1, 3)),
        wind in WINDS

        observed, initial_mean, model = example(columns, rows; wind)
        centre, covariance, _ = kalman_smoother(observed, initial_mean, model)
        solver = ConjugateGradients(Grid(columns, rows), 4)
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

    @testset "the Fourier filter is the Kalman smoother on $columns × $rows, exact_shift = $exact_shift" for
        (columns, rows) in ((3, 4), (1, 3)),
        exact_shift in (false, true)

        observed, initial_mean, on_cells = example(columns, rows; hole = false)
        model, cells = fourier_model(columns, rows, on_cells; exact_shift), columns * rows
        centre, covariance, expected = kalman_smoother(observed, initial_mean, model)
        spectra, transform = dense_spectra(observed, initial_mean), fourier_matrix(columns, rows)
        workspace, drawn = FourierFilter(cells, 4), similar(spectra.values)
        frames(values) = real(transform)' * values[1, :, :] + imag(transform)' * values[2, :, :]
        draw(seed) = frames(sample_spectra!(drawn, workspace, spectra, model; seed))
        @test worst_error(draw, 2000, centre, covariance) < 5

        # cov(Z)⁻¹ (Z − E Z) is the smoothed error over its variance.
        errors = replace((vec(observed) - centre[cells+1:end]) / model.error_sd^2, NaN => 0)
        @test frames(precision_spectra!(drawn, workspace, spectra, model))[cells+1:end] ≈ errors rtol = 1e-4

        by_mode = zeros(cells, 2)
        result = log_likelihood!(zeros(10), by_mode, workspace, spectra, model)
        @test result[1] ≈ expected rtol = 1e-6
        function dense(step)
            modes = model.modes .* (1 .+ [step[10] step[11] 0 0 0])
            nu, error_sd = model.nu + reshape(step[2:9], 2, 4), sqrt(model.error_sd^2 + step[1])
            return kalman_smoother(observed, initial_mean, FourierDynamics(modes, nu, error_sd, model.initial_sd, exact_shift))[3]
        end
        gradient = vcat(result[2:end], vec(sum(by_mode .* model.modes[:, 1:2]; dims = 1)))
        for index in 1:11
            step = 1e-5 .* (1:11 .== index)
            @test gradient[index] ≈ (dense(step) - dense(-step)) / 2e-5 rtol = 1e-4 atol = 1e-5
        end
        @test result == log_likelihood!(zeros(10), by_mode, FourierFilter(cells, 4), spectra, model)
    end

    @testset "the stencil in Fourier space is the stencil" begin
        observed, initial_mean, model = example(3, 4; hole = false)
        spectra, in_fourier_space = dense_spectra(observed, initial_mean), fourier_model(3, 4, model; white = true)
        result = log_likelihood!(zeros(10), zeros(12, 2), FourierFilter(12, 4), spectra, in_fourier_space)
        @test result[1] ≈ kalman_smoother(observed, initial_mean, model)[3] rtol = 1e-6
    end

    @testset "the series for a rotation is right at any wind" begin
        @test maximum(x -> abs(EnKSCore.series_cis(x) - cis(x)), -300:0.037:300) < 1e-10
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
        spectra, waves = dense_spectra(observed, initial_mean), fourier_model(3, 4, model)
        workspace, solver = FourierFilter(12, 4), ConjugateGradients(Grid(3, 4), 4)
        @test_throws DimensionMismatch Spectra(spectra.values, ones(3))
        @test_throws DimensionMismatch log_likelihood!(zeros(11), zeros(12, 2), workspace, spectra, waves)
        @test_throws DimensionMismatch log_likelihood!(zeros(10), zeros(11, 2), workspace, spectra, waves)
        @test_throws DimensionMismatch log_likelihood!(zeros(10), zeros(12, 2), workspace, spectra, fourier_model(3, 3, model))
        @test_throws DimensionMismatch log_likelihood!(zeros(10), zeros(13, 2), FourierFilter(13, 4), spectra, waves)
        @test_throws DimensionMismatch sample_spectra!(zeros(Float32, 2, 12, 4), workspace, spectra, waves; seed = 0)
        @test_throws DimensionMismatch precision_spectra!(zeros(Float32, 2, 12, 4), workspace, spectra, waves)
        @test_throws DimensionMismatch advance!(copy(observed), observed, example(4, 3; wind = :gentle)[3])
        @test_throws DimensionMismatch solve(copy(observed), solver)
        @test_throws DimensionMismatch solve(blank_path(observed), ConjugateGradients(Grid(4, 3), 4))
        @test_throws DimensionMismatch precision_product!(copy(observed), solver, blank_path(observed), observed, model)
    end
end
