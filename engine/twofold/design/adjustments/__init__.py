"""From base weights to final weights: eligibility, cells, calibration and trimming."""
