"""From the arrays of an assessment, read or made here, to an ``AcceptedAssessment``."""
