"""From readings to stress: calibration, screening, sections and filters."""
