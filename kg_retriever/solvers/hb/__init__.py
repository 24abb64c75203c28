"""HB: cohesive trees under a quadratic cost."""
