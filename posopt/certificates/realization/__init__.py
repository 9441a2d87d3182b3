"""Evidence about realizations: that a system is one, that there is none, and how small one can be."""
