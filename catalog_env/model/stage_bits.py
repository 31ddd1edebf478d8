"""The step's stages as bits, in their order, so that a caller can stop between any two."""

BURN, ACT = 1, 2  # Act. Agents fail and burn before they turn.
MOVE = 4
SENSE = 8
COMMUNICATE = 16
PREDICT, UPDATE, FUSE, REVIEW = 32, 64, 128, 256  # Estimate
SCORING = 512
OBSERVE = 1024
ESTIMATE = PREDICT | UPDATE | FUSE | REVIEW
WHOLE_STEP = 2 * OBSERVE - 1
