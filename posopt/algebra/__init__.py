"""Exact numbers, matrices and polynomials, enclosures, and the expression parser."""
