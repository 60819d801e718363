"""From pictures to boxes around people."""
