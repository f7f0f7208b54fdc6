"""One scheduler that outlives a login, and works through the campaigns that are handed to it."""
