"""The output of assessment programs: a reader for each, which gives an ``AcceptedAssessment``."""
