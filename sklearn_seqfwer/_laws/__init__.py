"""What may be true of the residuals, a file each: when it applies, and a p-value."""
