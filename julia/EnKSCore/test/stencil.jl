@testset "stencil" begin
    @testset "it and its transpose are the dense matrix on $columns × $rows, periodic = $periodic" for
        (columns, rows) in ((5, 4), (2, 2), (1, 4), (4, 1), (1, 1), (37, 3)),
        periodic in (true, false)

        grid, stencil = Grid(columns, rows; periodic = periodic), EnKSCore.Stencil(0.11, 0.2, -0.07)
        matrix = stencil_matrix(columns, rows, 0.11, (0.2, -0.07), periodic)
        source = Float32.(scattered(columns * rows))
        forward, backward = ones(Float32, columns * rows), ones(Float32, columns * rows)
        EnKSCore.add_stencil!(forward, 0, stencil, source, 0, grid)
        EnKSCore.add_transposed!(backward, 0, stencil, source, 0, grid)
        @test forward ≈ 1 .+ matrix * source rtol = 1e-5
        @test backward ≈ 1 .+ matrix' * source rtol = 1e-5
    end

    @testset "its squared norm is within its bound, periodic = $periodic" for periodic in (true, false)
        for beta in (0.0, 0.05, 0.25, 0.4), nu in ((0.0, 0.0), (0.3, 0.0), (-0.2, 0.45))
            bound = EnKSCore.squared_norm_bound(EnKSCore.Stencil(beta, nu...), Grid(8, 4; periodic))
            @test opnorm(stencil_matrix(8, 4, beta, nu, periodic))^2 <= bound + 1e-6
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
