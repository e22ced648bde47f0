"""Published studies, re-run on the public interface."""
