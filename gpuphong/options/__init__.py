"""How an option is declared once, and the kinds of value that options take."""
