"""What runs the filter and the integers, epoch after epoch, and lets a second filter check the first. Compiled."""
