"""What every part of the package may use: kernels, progress bars and the names of choices."""
