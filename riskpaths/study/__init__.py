"""From a configuration to the plan and design of each study."""
