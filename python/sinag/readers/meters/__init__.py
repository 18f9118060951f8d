"""Plants' meters: their logs, and the sun's check on their clocks."""
