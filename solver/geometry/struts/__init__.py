"""Round struts between nodes, and fibres that are given by their ends."""
