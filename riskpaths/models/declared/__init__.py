"""Life courses that are declared as data: any states, any clocks, and one engine for them all."""
