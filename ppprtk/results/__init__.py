"""The solution, its files, its accuracy and its pictures."""
