"""The null models, a file each, and what they share. A fit returns a value."""
