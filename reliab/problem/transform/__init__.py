"""From standard normal space to the inputs. This part is cheap and known."""
