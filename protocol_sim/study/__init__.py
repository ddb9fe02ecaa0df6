"""Running a scenario: chunks, workers, checkpoints, the result and its folder."""
