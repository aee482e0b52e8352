"""Where decisions go, and the client that receives them."""
