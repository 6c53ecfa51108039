"""From a run file to its one answer, which every output only lays out."""
