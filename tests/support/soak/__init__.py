"""A lab whose flows change and whose parts fail, while every packet is held to the promise."""
