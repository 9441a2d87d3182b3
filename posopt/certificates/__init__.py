"""Each kind of evidence with its checker. No optimizer is reachable from here."""
