"""The tails' steps. Their heights and their variances both lie so."""

STEPS_DOWN = 5  # towards a hint of 0, which alone takes all of the last
STEP_UP = STEPS_DOWN  # to a hint of 1
STEPS = STEP_UP + 1
