@testset "stencil" begin
    @testset "it and its transpose are the dense matrix on $columns × $rows, wind = $wind" for
        (columns, rows) in ((5, 4), (2, 2), (1, 4), (4, 1), (1, 1), (37, 3)),
        wind in WINDS

        model, frames = example(columns, rows; wind)[3], Float32.(scattered(columns, rows, 4))
        matrix, source = transition_matrix(columns, rows, model, 3), vec(frames[:, :, 3])
        @test vec(advance!(similar(frames), frames, model)[:, :, 3]) ≈ matrix * source rtol = 1e-5

        halo = EnKSCore.HaloGrid(Grid(columns, rows))
        transition, (field, moved, spare) = EnKSCore.transitions(model, halo, 4)[3], (EnKSCore.blank_field(halo) for _ in 1:3)
        EnKSCore.fill_halo!(EnKSCore.read_frame!(field, halo, frames, 3), halo)
        EnKSCore.write_frame!(frames, 1, EnKSCore.transposed!(moved, transition, field, spare), halo)
        @test vec(frames[:, :, 1]) ≈ matrix' * source rtol = 1e-5
    end

    @testset "its squared norm is within its bound, wind = $wind" for wind in WINDS
        halo = EnKSCore.HaloGrid(Grid(8, 4))
        for beta in (0.0, 0.05, 0.25, 0.4), nu in ([0.0, 0.0], [0.3, 0.0], [-0.2, 0.45])
            model = Dynamics(repeat(nu, 1, 4), beta, 1.0, 1.0, 1.0, example_wind(wind, 8, 4))
            scratch = ntuple(_ -> EnKSCore.blank_field(halo), 3)
            bound = EnKSCore.squared_norm_bound(EnKSCore.transitions(model, halo, 4)[1], scratch)
            @test opnorm(transition_matrix(8, 4, model, 1))^2 <= bound + 1e-6
        end
    end

    start, nu, beta = Float32.(100 .* scattered(3, 2, 2)), 0.2 .* scattered(2, 2, 2), [0.05, 0.2]
    future = zeros(Float32, 3, 2, 2, 2)

    @testset "a member's forecast has the moments of its own parameters, periodic = $periodic" for periodic in (true, false)
        near, far = (stencil_matrix(3, 2, beta[2], nu[:, step, 2], periodic) for step in 1:2)
        draw(seed) = propagate!(future, start, nu, beta, [1.0, 3.0]; periodic = periodic, seed = seed)[:, :, 2, 2]
        @test worst_error(draw, 1000, far * near * vec(start[:, :, 2]), 9 * (far * far' + I)) < 5
    end

    @testset "a forecast refuses arrays of the wrong size" begin
        @test_throws DimensionMismatch propagate!(future, start[1:2, :, :], nu, beta, beta; seed = 0)
        @test_throws DimensionMismatch propagate!(future, start, nu[:, 1:1, :], beta, beta; seed = 0)
        @test_throws DimensionMismatch propagate!(future, start, nu, [0.1], beta; seed = 0)
        @test_throws DimensionMismatch propagate!(future, start, nu, beta, [0.1]; seed = 0)
    end
end
