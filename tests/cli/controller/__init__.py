"""The controller and its commands, against mock agents."""
