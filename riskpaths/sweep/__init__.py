"""From a plan to its cube: blocks of work, clusters and the store."""
