"""Age patterns of abortion, after Avdeyev (1992)."""
