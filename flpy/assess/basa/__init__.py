"""The Bayesian age-structured model for Prince William Sound herring."""
