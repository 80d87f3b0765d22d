"""Speed and memory, each beside a yardstick timed in the same run."""
