"""From the cameras' track reports to one id per person."""
