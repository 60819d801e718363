"""Camera models, calibration readers and what each camera sees of the ground."""
