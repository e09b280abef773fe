"""What null models share: the design, the fit, and the variance of residuals."""
