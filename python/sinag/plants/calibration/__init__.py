"""Learning each plant from its meter and the irradiance."""
