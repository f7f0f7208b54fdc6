"""Drawing, for a `Result` and for campaigns. Nothing goes through pyplot, so a user's own figures are left alone."""
