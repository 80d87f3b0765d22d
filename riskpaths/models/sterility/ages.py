"""The ages of the model's arrays."""

import numpy as np

AGES = np.arange(101)  # completed years
