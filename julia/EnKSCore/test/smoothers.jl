@testset "ensemble smoothers" begin
    observed, initial_mean, model = example(3, 2)
    path(smoother, seed; data = observed, member = 2) =
        smooth!(blank_path(data), smoother, data, initial_mean, model; member = member, seed = seed)

    untapered(lag) = Tapered(Grid(3, 2), 4; members = 440, lag, half_width = 1000)
    on_one_task(smoother) = (resize!(smoother.scratch, 1); smoother)

    # Python's test_kernels.py holds this case to the Kalman smoother, without bounds checks and ten times as fast.
    @testset "with many members and no taper, one task draws what several do, wind = $wind" for wind in WINDS
        windy = example(3, 2; wind)[3]
        draw(smoother) = smooth!(blank_path(observed), smoother, observed, initial_mean, windy; member = 2, seed = 1)
        @test draw(on_one_task(untapered(4))) == draw(untapered(4))
    end

    @testset "with lag 0, it is the Kalman filter" begin
        smoother = on_one_task(untapered(0))  # on six cells, threads mostly wait for each other
        centre, covariance, _ = kalman_smoother(observed[:, :, 1:3], initial_mean, model)
        @test worst_error(seed -> path(smoother, seed)[:, :, 4], 500, centre[19:24], covariance[19:24, 19:24]) < 5
    end

    @testset "as printed, the mean is that of twice the error variance" begin
        smoother, first_frame = AsPrinted(Grid(3, 2); members = 100, lag = 1), observed[:, :, 1:1]
        doubled = Dynamics(model.nu, model.beta, model.process_sd, sqrt(2) * model.error_sd, model.initial_sd)
        average = mean([vec(path(smoother, seed; data = first_frame)[:, :, 2]) for seed in 1:400])
        distance(given) = norm(average - kalman_smoother(first_frame, initial_mean, given)[1][7:12])
        @test distance(doubled) < distance(model) / 3
    end

    @testset "as printed, time 0 is never updated and lag 0 updates nothing" begin
        lagged, unlagged = (AsPrinted(Grid(3, 2); lag = lag) for lag in (4, 0))
        @test path(unlagged, 1) == path(unlagged, 1; data = observed .+ 100)
        @test path(lagged, 1)[:, :, 1] == path(unlagged, 1)[:, :, 1]
        @test all(path(lagged, 1)[:, :, 2:end] .!= path(unlagged, 1)[:, :, 2:end])
    end

    tapered(grid; options...) = Tapered(grid, 4; options...)

    @testset "a used $kind gives the draws of a new one, even after overflowing" for kind in (tapered, AsPrinted)
        used = kind(Grid(3, 2); lag = 2)
        kind === tapered && @test !all(isfinite, path(used, 1; data = 3.0f38 .* Float32.(scattered(3, 2, 4))))
        @test path(used, 2; data = fill(100.0f0, 3, 2, 4)) != path(used, 3)
        @test path(used, 3) == path(kind(Grid(3, 2); lag = 2), 3)
    end

    @testset "a workspace is kept while its key is the same" begin
        kept = EnKSCore.reuse(() -> [1], :example, 1)
        @test EnKSCore.reuse(() -> [1], :example, 1) === kept
        @test EnKSCore.reuse(() -> [2], :example, 2) == [2]
        delete!(EnKSCore.WORKSPACES, :example)
    end

    @testset "bad arguments are refused" begin
        grid = Grid(3, 2)
        for kind in (tapered, AsPrinted)
            @test_throws ArgumentError kind(grid; members = 1)
            @test_throws ArgumentError kind(grid; lag = -1)
            @test_throws ArgumentError kind(Grid(3, 2; periodic = false))
        end
        @test_throws ArgumentError tapered(grid; half_width = 0)
        smoother, options = tapered(grid), (member = 1, seed = 0)
        @test_throws ArgumentError path(smoother, 0; member = 0)
        @test_throws ArgumentError path(smoother, 0; member = 101)
        @test_throws ArgumentError path(Tapered(grid, 0), 0; data = zeros(Float32, 3, 2, 0))
        @test_throws DimensionMismatch path(smoother, 0; data = zeros(Float32, 2, 3, 4))
        @test_throws DimensionMismatch path(Tapered(grid, 5), 0; data = zeros(Float32, 3, 2, 5))  # ν is too short
        @test_throws DimensionMismatch smooth!(copy(observed), smoother, observed, initial_mean, model; options...)
        wrong_mean = zeros(Float32, 2, 3)
        @test_throws DimensionMismatch smooth!(blank_path(observed), smoother, observed, wrong_mean, model; options...)
    end
end
