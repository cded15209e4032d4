"""A set of thermocouples that outlives the loss of some, for the furnace and the unexposed face."""
