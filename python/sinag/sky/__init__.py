"""The irradiance array and its physics: the grid, time, the sun and the clear sky."""
