"""The statistical models. No model imports another."""
