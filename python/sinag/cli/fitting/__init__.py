"""What `sinag fit` and the paper's experiments in run/ share."""
