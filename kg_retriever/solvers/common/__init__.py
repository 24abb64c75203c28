"""What several solvers share: views of a problem, paths, bounds, exact search and clean-up."""
