"""One card a method. Every card in this folder is found by itself."""
